import cython

from rp2040py.native._cortex_m0_core cimport CortexM0Core as Core
from rp2040py.native._rp2040 cimport RP2040

cdef long long MISS_CYCLES, _FLASH, _FLASH_END, _SETS

cdef class FlashCache:
    cdef list _newer, _older
    cdef public long long misses

    @cython.locals(pc=cython.longlong, address=cython.longlong)
    @cython.locals(cycles=long, opcode=long, kind=long, size=long)
    cpdef long wait_cycles(self, RP2040 mcu, Core core) except -1

    @cython.locals(line=cython.longlong, newer=cython.longlong, index=long, hit=bint)
    cdef long _touch(self, long long address)
