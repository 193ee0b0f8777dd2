"""Taking packs apart, and putting them together as a stranger or a dishonest signer would."""

import io
import zipfile

from indexledger.adapters.evidence import keys, packs


def unzipped(data):
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(files, compression=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", compression) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def signed_again(files, key):
    return packs.zipped(without(files, "manifest.txt"), keys.private_keys(key))


def without(files, start):
    return {name: data for name, data in files.items() if not name.startswith(start)}


def disclosed(files):
    return sorted({int(name[7:].split(".")[0]) for name in files if name.startswith("events/")})
