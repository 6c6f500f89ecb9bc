"""Who starts the processes, and at which addresses: this machine, Dask, Compose or separate hosts."""
