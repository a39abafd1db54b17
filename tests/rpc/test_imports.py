import subprocess
import sys


def test_a_program_with_only_a_client_loads_neither_numba_nor_the_web_stack():
    program = """
import sys
from xapp import CellConfig, Indication
from xapp.rpc import MacClient
with MacClient("unix:/dev/null") as client:
    client.slot(Indication("cell", 0, cell=CellConfig(policy="mw-auto")))
print(*sys.modules)
"""
    loaded = set(subprocess.check_output([sys.executable, "-c", program], text=True).split())
    assert "grpc" in loaded
    assert not loaded & {"numba", "llvmlite", "fastapi", "starlette", "uvicorn", "pydantic"}
