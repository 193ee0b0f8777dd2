"""The `checkpoint` command, which signs the log's head."""

from pathlib import Path
from typing import Annotated

from indexledger._commands.audit.independent_time import is_stamp_of, keep_time_stamp, stamp_path
from indexledger._commands.audit.verify import check_against
from indexledger._commands.declaration import Help, command
from indexledger._commands.parameters import AtSeq, OutputFile, SigningKeys, TimeStampUrl
from indexledger._commands.state import LedgerState
from indexledger._documents import Document
from indexledger.adapters.evidence import files, notes, time_stamps
from indexledger.adapters.evidence.checkpoints import read_checkpoints
from indexledger.adapters.evidence.keys import exposure_notes, private_keys
from indexledger.adapters.paths import Files
from indexledger.adapters.writers.files import write_whole
from indexledger.domain.errors import InvalidInputError, LedgerError


@command("checkpoint", "checkpoint --key signing --output checkpoint.txt")
def checkpoint(
    self: LedgerState,
    *,
    key: SigningKeys,
    output: OutputFile = None,
    since: Annotated[Files | None, Help("Sign only if the log extends this checkpoint.", "FILE")] = None,
    at_seq: AtSeq = None,
    timestamp: TimeStampUrl = None,
) -> Document:
    """Verify the log and sign its head. Whoever keeps the checkpoint can later expose a rewrite.

    It is refused unless the log extends any checkpoint that the output file already holds. A time
    stamp goes beside that file, with .tsr added to its name.
    """
    # A log must never sign two heads that contradict each other, so it must extend the one it replaces.
    keys, earlier = private_keys(key), [*files.as_list(since)]
    replaced = b""
    if output is not None:
        files.refuse_overwriting(Path(output), "a checkpoint", _holds_checkpoint)
        if _holds_checkpoint(Path(output)):
            earlier.append(output)
            replaced = read_checkpoints(output, None)[0].note
    if timestamp is not None:
        if output is None:
            raise InvalidInputError("a time stamp is kept beside the checkpoint's file, so give --output")
        time_stamps.refuse_unless_http(timestamp)
        files.refuse_overwriting(
            stamp_path(Path(output)), f"the time stamp of {output}", lambda path: is_stamp_of(path, replaced)
        )
    checked, head = check_against(self._session, at_seq, read_checkpoints(earlier, None))
    note = head.sign(keys)
    if output is not None:
        write_whole(Path(output), note)
        if replaced != note and is_stamp_of(stamp_path(Path(output)), replaced):
            stamp_path(Path(output)).unlink()
            checked.notes.append("the checkpoint that was there is replaced, so its time stamp is removed")
        if timestamp is not None:
            checked.notes.append(keep_time_stamp(timestamp, note, Path(output)))
    signers = ", ".join(key.public.label for key in keys)
    return Document(
        ("origin", "seq", "root", "signed_by"),
        ((head.origin, head.size, notes.to_base64(head.root), signers),),
        seq=head.size,
        notes=(*checked.notes, *exposure_notes(key)),
        data=note,
        name=f"checkpoint-{head.size}.txt",
    )


def _holds_checkpoint(path: Path) -> bool:
    try:
        return files.start_of(path).startswith(b"indexledger/") and bool(read_checkpoints(path, None))
    except LedgerError:
        return False
