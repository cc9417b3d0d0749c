cimport cython
from libc.stdint cimport uint8_t, uint32_t

from rp2040py.native._cortex_m0_core cimport CortexM0Core as Core
from rp2040py.native._pio cimport RPPIO as Pio
from rp2040py.native._rp2040 cimport RP2040

cdef struct Memory:
    uint8_t *rom
    uint8_t *flash
    uint8_t *ram
    uint32_t rom_size, flash_size, ram_size

@cython.final
cdef class Thumb:
    cdef RP2040 _mcu
    cdef Pio _pio0, _pio1
    cdef Memory _memory

    cpdef long run(self, Core core, double cycles, bint with_flash) noexcept
    cpdef double quiet_cycles(self, double cycle_ns, bint with_pio) noexcept
    cpdef long opcode_at(self, uint32_t address) except -1
