import cython

from rp2040py.native._cortex_m0_core cimport CortexM0Core as Core
from rp2040py.native._pio cimport RPPIO as Pio
from rp2040py.native._rp2040 cimport RP2040
from rp2040py.native._simulation_clock cimport SimulationClock as Clock

from .burst cimport Burst
from .flash_cache cimport FlashCache

cdef long _PIO_STEP_CYCLES, _FLASH_PAGE

@cython.final
cdef class Turns:
    cdef RP2040 _mcu
    cdef Clock _clock
    cdef Pio _pio0, _pio1
    cdef Burst _burst
    cdef list _cores, _ppbs, _sios
    cdef long _lead
    cdef bint _both, _with_pio
    cdef FlashCache _cache
    cdef double _cycle_ns, _now_ns, _other_ns

    @cython.locals(clock=Clock, core=Core, end_ns=double)
    cpdef take(self, long lead, bint both, bint with_pio, FlashCache cache, double cycle_ns, double ns)
    cpdef wait(self, long cycles)
    @cython.locals(spent=long)
    cdef _run_lead(self, Core core, double cycles)
    cdef _advance(self, long cycles)
    @cython.locals(mcu=RP2040)
    cdef Core _select(self, long index)
    @cython.locals(code=cython.longlong, data=cython.longlong, ready_ns=double)
    cdef _wait_for_flash(self, Core core)
    @cython.locals(core=Core, data=cython.longlong, cycles=double, spent=long)
    cdef _catch_up(self)
    cdef double _read(self, long long code, long long data, double now_ns) except -1
    @cython.locals(pc=cython.longlong, opcode=long, kind=long, size=long)
    cdef long long _address_to_load(self, Core core)
