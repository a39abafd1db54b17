import subprocess

import pytest

from tests.support import ROOT, need


@pytest.fixture(scope="session")
def toy_mac():
    """The C++ example, built."""
    need("cmake", "g++", "pkg-config", "protoc", "grpc_cpp_plugin")
    if subprocess.run(["pkg-config", "--exists", "grpc++"]).returncode:
        need("libgrpc++-dev")
    build = ROOT / "build" / "cpp-test"
    subprocess.run(["cmake", "-S", ROOT / "examples" / "cpp", "-B", build], check=True)
    subprocess.run(["cmake", "--build", build, "--parallel", "2"], check=True)
    return build / "toy_mac"
