"""Runs the chip in bursts, with rp2040py's results and cycles, and many times its speed.

Nearly all of the chip's time goes on common instructions, on polling three registers, on dividing,
and on the jumps with which the PIO waits for an edge. Those are done here, and all else is left to
rp2040py. A test runs the firmware both ways, and finds the same memory at the same time.
"""

include "thumb.pxi"

cdef enum:
    UNKNOWN = -1
    TIMER_LOW = 0x40054028
    PIO0 = 0x50200000
    PIO1 = 0x50300000
    FSTAT = 0x04
    IRQ = 0x30
    MOST_ARREARS = 8 << 8  # of a state machine, in 256ths of a cycle; rp2040py writes more off

cdef enum:  # the words of chip.py's divider
    DIVIDEND, DIVISOR, SIGNED_DIVIDEND, SIGNED_DIVISOR, QUOTIENT, REMAINDER, STATUS

cdef uint32_t CPUID = 0xD0000000, DIVIDER = 0xD0000060


cdef class Burst:
    def __init__(self, RP2040 mcu, cores, dividers):
        self._mcu, self._clock, self._core1 = mcu, mcu.clock, cores[1]
        self._pio0, self._pio1 = mcu.pio
        self._timer = mcu.find_peripheral(TIMER_LOW)
        self._divider0, self._divider1 = dividers
        self._memory = Memory(
            <uint8_t *> &mcu._bootrom[0], &mcu._flash[0], &mcu._sram[0],
            mcu.bootrom_byte_size, mcu.flash_byte_size, mcu.ram_byte_size,
        )

    cpdef long run(self, Core core, double cycles) except -1:
        """For so many cycles, or until rp2040py is needed. Gives how many. Time stands still."""
        cdef long spent = 0, cost
        self._forget()
        while spent < cycles and (cost := self._execute(core, &self._memory)):
            spent += cost
        return spent

    cpdef long lead(self, Core core, double cycles, double cycle_ns, bint pio, bint flash) except -1:
        """Likewise, but with the clock, and perhaps with the `pio` and without the `flash`."""
        cdef Memory memory = self._memory
        cdef long spent = 0, cost
        if not flash:
            memory.flash_size = 0
        self._forget()
        while spent < cycles and (cost := self._execute(core, &memory)):
            self._advance(cost, cycle_ns, pio)
            spent += cost
        return spent

    cpdef int advance(self, long cycles, double cycle_ns, bint with_pio) except -1:
        self._forget()
        return self._advance(cycles, cycle_ns, with_pio)

    cpdef long opcode_at(self, uint32_t address) except -1:
        cdef uint8_t *code = readable(&self._memory, address, 2)
        return (<uint16_t *> code)[0] if code else self._mcu.read_uint16(address)

    cdef inline void _forget(self) noexcept:
        self._readings.epoch_ns = self._readings.pin = UNKNOWN
        self._readings.fifo_status[0] = self._readings.fifo_status[1] = UNKNOWN

    cdef inline int _advance(self, long cycles, double cycle_ns, bint with_pio) except -1:
        cdef double then = self._clock._nanos_counter + cycles * cycle_ns
        if self._clock._next_alarm is not None and self._clock._next_alarm.nanos <= then:
            self._clock.tick(cycles * cycle_ns)
            self._forget()
        else:
            self._clock._nanos_counter = then
        if with_pio and not self._pio0.stopped:
            self._advance_pio(self._pio0, cycles)
        if with_pio and not self._pio1.stopped:
            self._advance_pio(self._pio1, cycles)
        return 0

    cdef inline int _advance_pio(self, Pio pio, long cycles) except -1:
        cdef StateMachine machine, due = None
        cdef int count = 0
        cdef long long others_due = 1LL << 62
        pio.cycle_fp += cycles << 8
        if pio.cycle_fp < pio.next_due_fp:
            return 0
        for number in range(4):
            machine = <StateMachine> pio.machines[number]
            if machine.enabled and not machine.waiting:
                if machine.next_due_fp <= pio.cycle_fp:
                    due, count = machine, count + 1
                else:
                    others_due = min(others_due, machine.next_due_fp)
        if count == 1 and self._jump(pio, due):
            pio.next_due_fp = min(others_due, due.next_due_fp)
        else:
            pio.advance(0)
            self._forget()
        return 0

    cdef inline bint _jump(self, Pio pio, StateMachine machine) except -1:
        """If its instruction is `jmp`, `jmp x--` or `jmp pin`, with no delay or side-set."""
        cdef uint32_t op = pio.instructions[machine.pc], pin = machine.exec_ctrl >> 24 & 31
        cdef bint taken = True
        if op >> 5 not in (0, 2, 6) or machine.pin_ctrl >> 29 or machine.exec_valid:
            return False
        if pio.cycle_fp - machine.next_due_fp > MOST_ARREARS:
            return False
        if op >> 5 == 2:
            taken = machine.x != 0
            machine.x -= 1
        elif op >> 5 == 6:
            if self._readings.pin != pin:
                self._readings.pin, self._readings.pin_level = pin, self._mcu.gpio[pin].input_value
            taken = self._readings.pin_level
        if taken:
            machine.pc = op & 31
        elif machine.pc == machine.exec_ctrl >> 12 & 31:
            machine.pc = machine.exec_ctrl >> 7 & 31
        else:
            machine.pc = machine.pc + 1 & 31
        machine.cycles += 1
        machine.next_due_fp += machine.div_fp
        return True

    cdef inline long _execute(self, Core core, Memory *memory) except -1:
        if core.interrupts_updated:
            return NOT_PLAIN
        cdef uint32_t *r = &core.registers[0]
        cdef long cycles = execute(core, r, memory)
        if cycles != NOT_PLAIN:
            return cycles
        cdef uint8_t *code = readable(memory, r[PC], 2)
        cdef uint32_t op = (<uint16_t *> code)[0] if code else 0, base = r[op >> 3 & 7]
        if op >> 11 == 12:  # str
            cycles = divide(
                &(self._divider1 if core is self._core1 else self._divider0)[0],
                base + (op >> 4 & 124) - DIVIDER, r[op & 7],
            )
        elif op >> 11 == 13:  # ldr
            cycles = self._poll(core, base + (op >> 4 & 124), &r[op & 7])
        elif op >> 9 == 44:  # ldr, indexed
            cycles = self._poll(core, base + r[op >> 6 & 7], &r[op & 7])
        if cycles != NOT_PLAIN:
            r[PC] += 2
        return cycles

    cdef long _poll(self, Core core, uint32_t address, uint32_t *to) except -1:
        cdef int block = address >> 20 & 1
        cdef uint32_t *divider = &(self._divider1 if core is self._core1 else self._divider0)[0]
        if address == TIMER_LOW:
            if self._readings.epoch_ns == UNKNOWN:
                self._readings.epoch_ns = self._timer._epoch_nanos
            to[0] = <int64_t> ((self._clock._nanos_counter - self._readings.epoch_ns) / 1000)
            return 4
        if address in (PIO0 + FSTAT, PIO1 + FSTAT):
            if self._readings.fifo_status[block] == UNKNOWN:
                self._readings.fifo_status[block] = self._mcu.read_uint32(address)
            to[0] = self._readings.fifo_status[block]
            return 2
        if address in (PIO0 + IRQ, PIO1 + IRQ):
            to[0] = (self._pio1 if block else self._pio0).irq
            return 2
        if address == CPUID:
            to[0] = core is self._core1
        elif address - DIVIDER in (4 * QUOTIENT, 4 * REMAINDER, 4 * STATUS):
            to[0] = divider[(address - DIVIDER) // 4]
            if address - DIVIDER == 4 * QUOTIENT:
                divider[<int> STATUS] &= 1
        else:
            return NOT_PLAIN
        return 1


cdef inline long divide(uint32_t *divider, uint32_t offset, uint32_t value) noexcept:
    """A write that starts an unsigned division, and not by zero."""
    cdef uint32_t dividend = value if offset == 4 * DIVIDEND else divider[<int> DIVIDEND]
    cdef uint32_t divisor = value if offset == 4 * DIVISOR else divider[<int> DIVISOR]
    if offset not in (4 * DIVIDEND, 4 * DIVISOR) or not divisor:
        return NOT_PLAIN
    divider[<int> DIVIDEND], divider[<int> DIVISOR] = dividend, divisor
    divider[<int> QUOTIENT], divider[<int> REMAINDER] = dividend // divisor, dividend % divisor
    divider[<int> STATUS] = 3
    return 1
