cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t

from rp2040py.native._cortex_m0_core cimport CortexM0Core as Core
from rp2040py.native._pio cimport RPPIO as Pio
from rp2040py.native._rp2040 cimport RP2040
from rp2040py.native._simulation_clock cimport SimulationClock as Clock
from rp2040py.native._state_machine cimport StateMachine

cdef struct Memory:
    uint8_t *rom
    uint8_t *flash
    uint8_t *ram
    uint32_t rom_size, flash_size, ram_size

# What was last asked of rp2040py, each UNKNOWN again once it has had a chance to change it.
cdef struct Readings:
    double epoch_ns
    int64_t fifo_status[2]
    int64_t pin, pin_level

@cython.final
cdef class Burst:
    cdef RP2040 _mcu
    cdef Clock _clock
    cdef Core _core1
    cdef Pio _pio0, _pio1
    cdef object _timer
    cdef uint32_t[::1] _divider0, _divider1
    cdef Memory _memory
    cdef Readings _readings

    cpdef long run(self, Core core, double cycles) except -1
    cpdef long lead(self, Core core, double cycles, double cycle_ns, bint pio, bint flash) except -1
    cpdef int advance(self, long cycles, double cycle_ns, bint with_pio) except -1
    cpdef long opcode_at(self, uint32_t address) except -1

    cdef inline void _forget(self) noexcept
    cdef inline int _advance(self, long cycles, double cycle_ns, bint with_pio) except -1
    cdef inline int _advance_pio(self, Pio pio, long cycles) except -1
    cdef inline bint _jump(self, Pio pio, StateMachine machine) except -1
    cdef inline long _execute(self, Core core, Memory *memory) except -1
    cdef long _poll(self, Core core, uint32_t address, uint32_t *to) except -1
