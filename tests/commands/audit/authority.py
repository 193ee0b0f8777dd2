"""A time stamp authority on loopback, whose answers come from `openssl ts`."""

import subprocess
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

SETTINGS = """
[req]
distinguished_name = name
[name]
[issuer]
basicConstraints = critical, CA:true
[signer]
extendedKeyUsage = critical, timeStamping
[tsa]
default_tsa = authority
[authority]
serial = serial
signer_cert = tsa.pem
signer_key = tsa.key
certs = middle.pem
signer_digest = sha256
default_policy = 1.2.3.4.1
digests = sha256
accuracy = secs:2
ess_cert_id_alg = {certificate_hash}
"""


def openssl(folder, command, **options):
    return subprocess.run(
        ["openssl", *command.split()], cwd=folder, capture_output=True, check=True, **options
    )


class Authority:
    """Its certificate is issued by `middle.pem`, and that by `root.pem`."""

    def __init__(self, folder, key="ec -pkeyopt ec_paramgen_curve:P-256", certificate_hash="sha256"):
        self.folder, self.root = folder, folder / "root.pem"
        (folder / "settings").write_text(SETTINGS.format(certificate_hash=certificate_hash))
        new = (
            "req -config settings -x509 -nodes -days 2 -newkey {} -keyout {n}.key -out {n}.pem -subj /CN={n} "
        )
        curve = "ec -pkeyopt ec_paramgen_curve:P-256"
        openssl(folder, new.format(curve, n="root") + "-extensions issuer")
        openssl(folder, new.format(curve, n="middle") + "-extensions issuer -CA root.pem -CAkey root.key")
        openssl(folder, new.format(key, n="tsa") + "-extensions signer -CA middle.pem -CAkey middle.key")

    def reply(self, query):
        (self.folder / "query").write_bytes(query)
        return openssl(self.folder, "ts -reply -config settings -queryfile query").stdout


@contextmanager
def serving(reply, status=200):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            answer = reply(self.rfile.read(int(self.headers["Content-Length"])))
            self.send_response(status)
            self.end_headers()
            self.wfile.write(answer)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()
            thread.join()
