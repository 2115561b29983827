"""Plans and runs pipelines and sweeps. Only this package imports Prefect."""
