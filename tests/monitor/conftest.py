from support.monitors import drawn, provider, receiver, watch  # noqa: F401
