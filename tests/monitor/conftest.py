from support.monitors import drawn, isolated, provider, receiver, watch  # noqa: F401
