"""Serves S3 on loopback with moto, prints the port, and stops when standard input closes.

Each folder in the folder that is given as the first argument becomes a bucket with the same files.
A second argument is a file with a certificate and its key, for TLS.
"""

import logging
import sys
import threading
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from moto.core.models import DEFAULT_ACCOUNT_ID
from moto.moto_server.werkzeug_app import create_backend_app
from moto.s3.models import s3_backends
from werkzeug.serving import make_server

S3 = create_backend_app("s3")
# S3 checks a write's condition and writes in one step. moto doesn't.
ONE_AT_A_TIME = threading.Lock()
BOTH_WRITERS = threading.Barrier(2, timeout=300)


def serve(environ: dict[str, Any], start_response: Any) -> Iterable[bytes]:
    """Holds back each write of `race/commitment.json` until a second one has arrived.

    A file named `unreadable` can only be written.
    """
    if environ["REQUEST_METHOD"] != "PUT" and environ["PATH_INFO"].endswith("/unreadable"):
        start_response("403 Forbidden", [("Content-Length", "0")])
        return []
    if environ["REQUEST_METHOD"] == "PUT" and environ["PATH_INFO"].endswith("/race/commitment.json"):
        BOTH_WRITERS.wait()
    with ONE_AT_A_TIME:
        return list(S3(environ, start_response))


def main() -> None:
    backend = s3_backends[DEFAULT_ACCOUNT_ID]["aws"]
    for bucket in Path(sys.argv[1]).iterdir():
        backend.create_bucket(bucket.name, "us-east-1")
        for file in filter(Path.is_file, bucket.rglob("*")):
            backend.put_object(bucket.name, file.relative_to(bucket).as_posix(), file.read_bytes())
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    identity = (sys.argv[2], sys.argv[2]) if len(sys.argv) > 2 else None
    server = make_server("127.0.0.1", 0, serve, threaded=True, ssl_context=identity)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    print(server.port, flush=True)
    sys.stdin.read()


if __name__ == "__main__":
    main()
