"""What a worker process asks of Windows as it starts."""

import ctypes
import sys

_EXTENDED_LIMITS, _KILL_ON_JOB_CLOSE = 9, 0x2000
_PROCESS_DUP_HANDLE, _SAME_ACCESS = 0x40, 2


class _Limits(ctypes.Structure):
    """JOBOBJECT_EXTENDED_LIMIT_INFORMATION of 64-bit Windows, of which we set one field."""

    _fields_ = (("times", ctypes.c_int64 * 2), ("flags", ctypes.c_uint32), ("others", ctypes.c_uint64 * 15))


if sys.platform == "win32":
    import msvcrt
    from ctypes.wintypes import HANDLE

    def crash_quietly() -> None:
        """A crashed process would otherwise stay until someone closes a dialog."""
        msvcrt.SetErrorMode(msvcrt.SEM_FAILCRITICALERRORS | msvcrt.SEM_NOGPFAULTERRORBOX)

    def end_with(parent: int) -> None:
        """Join a job that ends when its last handle closes, and give that handle to the parent.

        This works even while compiled code holds the interpreter. If Windows refuses, nothing changes.
        """
        kernel = ctypes.WinDLL("kernel32")
        for function in (kernel.CreateJobObjectW, kernel.OpenProcess, kernel.GetCurrentProcess):
            function.restype = HANDLE
        job, this = HANDLE(kernel.CreateJobObjectW(None, None)), HANDLE(kernel.GetCurrentProcess())
        owner = HANDLE(kernel.OpenProcess(_PROCESS_DUP_HANDLE, False, parent))
        limits = ctypes.byref(_Limits(flags=_KILL_ON_JOB_CLOSE))
        if (
            kernel.SetInformationJobObject(job, _EXTENDED_LIMITS, limits, ctypes.sizeof(_Limits))
            and kernel.DuplicateHandle(this, job, owner, ctypes.byref(HANDLE()), 0, False, _SAME_ACCESS)
            and kernel.AssignProcessToJobObject(job, this)
        ):
            kernel.CloseHandle(job)
        kernel.CloseHandle(owner)
