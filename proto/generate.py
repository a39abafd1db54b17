"""Write xapp/rpc/generated from the contract or, with --check, fail if it is out of date."""

import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

PROTO = Path(__file__).resolve().parent
TARGET = PROTO.parent / "xapp" / "rpc" / "generated"


def generate() -> dict[str, str]:
    """Return each generated file's name and text."""
    plugin = Path(sysconfig.get_path("scripts")) / "protoc-gen-mypy"
    with tempfile.TemporaryDirectory() as out:
        outputs = [f"--{kind}_out={out}" for kind in ("python", "grpc_python", "mypy")]
        protoc = [sys.executable, "-m", "grpc_tools.protoc", f"--plugin=protoc-gen-mypy={plugin}"]
        subprocess.run(
            [*protoc, f"-I{PROTO}", *outputs, "--mypy_opt=quiet", "aoi/v1/scheduler.proto"],
            check=True,
        )
        # protoc imports by proto package, which would claim a top-level `aoi` module.
        return {
            file.name: file.read_text()
            .replace("from aoi.v1 import", "from xapp.rpc.generated import")
            .replace("'aoi.v1.scheduler_pb2'", "'xapp.rpc.generated.scheduler_pb2'")
            for file in Path(out, "aoi", "v1").iterdir()
        }


def main() -> None:
    """Write or check the files."""
    for name, text in generate().items():
        file = TARGET / name
        if "--check" not in sys.argv:
            file.write_text(text)
        elif not file.exists() or file.read_text() != text:
            sys.exit(f"{file} is out of date: run `make generate`")


if __name__ == "__main__":
    main()
