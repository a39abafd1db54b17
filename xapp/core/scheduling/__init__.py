"""The kernels that turn outcomes into estimates, and estimates into grants."""
