"""What listens, gRPC and HTTP, and the service that puts them together."""
