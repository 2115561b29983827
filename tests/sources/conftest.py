import pytest

from epicycle.sources.source import Source
from epicycle.stages.load import Load


@pytest.fixture(scope="session")
def load():
    """Run the load stage on text or bytes, and return its output. No cell may go unaccounted."""

    def run(content, **keys):
        data = content.encode() if isinstance(content, str) else content
        output = Load(source="f", **keys).run(Source(data, "f"))
        assert "accounted for" not in " ".join(output.warnings)
        assert output.manifest["cells"]["series"] == output.results["n"]
        return output

    return run
