"""Stage results, stored under keys that are hashes of their code, settings and inputs."""
