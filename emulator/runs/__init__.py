"""One run of a scenario, studies made of many, and the service as a child process."""
