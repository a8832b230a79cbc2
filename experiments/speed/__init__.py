"""The benchmarks. Start with `stick`. `timing` turns runs into figures."""
