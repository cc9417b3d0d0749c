import cython

cdef long long _SETS

cdef class FlashCache:
    cdef long long[::1] _newer, _older
    cdef double _free_ns
    cdef public long long misses

    cpdef double read(self, long long address, double now_ns, double cycle_ns) except -1

    @cython.locals(newer=cython.longlong, older=cython.longlong, index=long)
    cdef bint _holds(self, long long line, double now_ns) except -1

cdef class ColdFlash(FlashCache):
    cdef dict _read_ns

    cdef bint _holds(self, long long line, double now_ns) except -1
