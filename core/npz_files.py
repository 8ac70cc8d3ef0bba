"""NumPy's .npz files, as far as they hold numbers and text. Nothing is unpickled.

`np.load` is not used, since it allocates whatever size a file declares.
"""

import io
import zipfile
from collections.abc import Mapping

import numpy as np
from numpy.lib import format as npy

from .errors import SkyhaulError
from .variables import Variable, Variables
from .zips import UnsupportedZipError, read_member

_HEADER_READERS = {(1, 0): npy.read_array_header_1_0, (2, 0): npy.read_array_header_2_0}


def npz_bytes(variables: Mapping[str, Variable]) -> bytes:
    """A file that `np.load` opens. `np.savez` would take a variable called `file` for its own argument."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, value in variables.items():
            with archive.open(f"{name}.npy", "w") as member:
                npy.write_array(member, np.asarray(value), allow_pickle=False)
    return content.getvalue()


def read_npz(data: bytes) -> Variables:
    """The variables in a file."""
    variables = Variables()
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        for entry in archive.infolist():
            content = read_member(archive, entry, variables.count_bytes)
            _add_variable(entry.filename.removesuffix(".npy"), content, variables)
    except SkyhaulError:
        raise
    except UnsupportedZipError as error:
        raise SkyhaulError(f"it is {error}. Save it with np.savez.") from None
    except Exception:  # a damaged file fails in as many ways as it has parts
        raise SkyhaulError("it is damaged, or is no .npz file. Save it with np.savez.") from None
    return variables


def _add_variable(name: str, content: bytes, variables: Variables) -> None:
    file = io.BytesIO(content)
    shape, is_fortran_order, dtype = _HEADER_READERS[npy.read_magic(file)](file)
    variables.count_entries(shape)
    is_text = dtype.kind in "US" and all(length == 1 for length in shape)
    if not is_text and dtype.kind not in "biuf":
        raise SkyhaulError(f"{name:.64} holds {dtype.name}, but must be real numbers or one text. Leave out any None.")
    array = np.frombuffer(content, dtype, offset=file.tell()).reshape(shape, order="F" if is_fortran_order else "C")
    variables.add(name, str(array.astype(str).item()) if is_text else array)
