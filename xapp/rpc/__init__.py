"""The Python clients. The contract is in `generated`, and its bytes in `wire`."""

from xapp.rpc.channel import Credentials, ServiceError
from xapp.rpc.client import AsyncClient, Client
from xapp.rpc.mac_client import AsyncMacClient, MacClient
from xapp.rpc.mac_state import MacStats

__all__ = [
    "AsyncClient",
    "AsyncMacClient",
    "Client",
    "Credentials",
    "MacClient",
    "MacStats",
    "ServiceError",
]
