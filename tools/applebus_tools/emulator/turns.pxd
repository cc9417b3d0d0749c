import cython

from rp2040py.native._cortex_m0_core cimport CortexM0Core as Core
from rp2040py.native._pio cimport RPPIO as Pio
from rp2040py.native._simulation_clock cimport SimulationClock as Clock

cdef long _PIO_STEP_CYCLES

@cython.locals(cycles=long, passed=double)
cpdef in_step(Core core, Clock clock, Pio pio0, Pio pio1, double cycle_ns, model, double ns)
cpdef double wait(Clock clock, Pio pio0, Pio pio1, double cycle_ns, long cycles) except -1
cdef double _advance(Clock clock, Pio pio0, Pio pio1, double cycle_ns, long cycles) except -1
cpdef long alone(Core core, model, long cycles) except? -1
