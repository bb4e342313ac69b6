"""Problems that depend on a parameter: derivatives, sweeps and fits."""
