# The Cortex-M0+'s plain instructions, for burst.pyx: the common ones, when they touch only
# registers, RAM, ROM or flash. A test holds each opcode to rp2040py's results and cycles.

from libc.stdint cimport int8_t, int16_t, int32_t, uint16_t, uint64_t

cdef enum:
    NOT_PLAIN = 0  # in place of an instruction's cycles; it has then changed nothing
    SP = 13
    LR = 14
    PC = 15
    FLASH = 0x10000000
    RAM = 0x20000000


cdef inline uint8_t *writable(Memory *memory, uint32_t address, uint32_t size) noexcept:
    if address & size - 1 == 0 and <uint32_t> (address - RAM) < memory.ram_size:
        return memory.ram + (address - RAM)
    return NULL


cdef inline uint8_t *readable(Memory *memory, uint32_t address, uint32_t size) noexcept:
    if address & size - 1 == 0:
        if <uint32_t> (address - FLASH) < memory.flash_size:
            return memory.flash + (address - FLASH)
        if address < memory.rom_size:
            return memory.rom + address
    return writable(memory, address, size)


cdef inline uint32_t tested(Core core, uint32_t value) noexcept:
    core.n, core.z = value >> 31, value == 0
    return value


cdef inline uint32_t added(Core core, uint32_t a, uint32_t b, uint32_t carry) noexcept:
    cdef uint64_t total = <uint64_t> a + b + carry
    core.c, core.v = total >> 32, (~(a ^ b) & (a ^ <uint32_t> total)) >> 31
    return tested(core, total)


cdef inline uint32_t shifted(Core core, uint32_t kind, uint32_t value, uint32_t by) noexcept:
    """Left, right, or right with the sign, by 1 to 31."""
    if kind == 0:
        core.c = value >> 32 - by & 1
        return tested(core, value << by)
    core.c = value >> by - 1 & 1
    return tested(core, value >> by if kind == 1 else <uint32_t> (<int32_t> value >> by))


cdef inline bint holds(Core core, uint32_t condition) noexcept:
    cdef uint32_t pair = condition >> 1  # the odd one of each is its opposite
    cdef bint even = (
        core.z if pair == 0
        else core.c if pair == 1
        else core.n if pair == 2
        else core.v if pair == 3
        else core.c and not core.z if pair == 4
        else core.n == core.v if pair == 5
        else core.n == core.v and not core.z
    )
    return even != condition & 1


cdef inline long load(Memory *memory, uint32_t *to, uint32_t address, uint32_t size) noexcept:
    cdef uint8_t *at = readable(memory, address, size)
    if not at:
        return NOT_PLAIN
    to[0] = (<uint32_t *> at)[0] if size == 4 else (<uint16_t *> at)[0] if size == 2 else at[0]
    return 2


cdef inline long store(Memory *memory, uint32_t value, uint32_t address, uint32_t size) noexcept:
    cdef uint8_t *at = writable(memory, address, size)
    if not at:
        return NOT_PLAIN
    if size == 4:
        (<uint32_t *> at)[0] = value
    elif size == 2:
        (<uint16_t *> at)[0] = value
    else:
        at[0] = value
    return 2


cdef inline long execute(Core core, uint32_t *r, Memory *memory) noexcept:
    cdef uint32_t here = r[PC]
    cdef uint8_t *code = readable(memory, here, 2)
    if not code:
        return NOT_PLAIN
    r[PC] = here + 2
    cdef long cycles = decode(core, r, memory, (<uint16_t *> code)[0], here + 4)
    if cycles == NOT_PLAIN:
        r[PC] = here
    return cycles


cdef inline long decode(Core core, uint32_t *r, Memory *memory, uint32_t op, uint32_t pc) noexcept:
    """By the opcode's top five bits. `pc` is as the instruction reads it."""
    cdef uint32_t kind = op >> 11, imm5 = op >> 6 & 31, imm8 = op & 255, source = r[op >> 3 & 7]
    cdef uint32_t *low = &r[op & 7]
    cdef uint32_t *high = &r[op >> 8 & 7]
    cdef uint32_t operand
    if kind in (0, 1, 2):  # lsls, lsrs, asrs
        if imm5:
            low[0] = shifted(core, kind, source, imm5)
        elif kind == 0:
            low[0] = tested(core, source)
        else:
            return NOT_PLAIN
    elif kind == 3:  # adds, subs
        operand = op >> 6 & 7 if op & 0x400 else r[op >> 6 & 7]
        low[0] = added(core, source, ~operand, 1) if op & 0x200 else added(core, source, operand, 0)
    elif kind == 4:  # movs
        high[0] = tested(core, imm8)
    elif kind == 5:  # cmp
        added(core, high[0], ~imm8, 1)
    elif kind == 6:  # adds
        high[0] = added(core, high[0], imm8, 0)
    elif kind == 7:  # subs
        high[0] = added(core, high[0], ~imm8, 1)
    elif kind == 8:
        if op & 0x400:
            return on_any_register(core, r, op)
        return operate(core, op >> 6 & 15, low, source)
    elif kind == 9:
        return load(memory, high, (pc & ~3) + 4 * imm8, 4)
    elif kind in (10, 11):
        return transfer_indexed(memory, op >> 9 & 7, low, source + r[op >> 6 & 7])
    elif kind == 12:
        return store(memory, low[0], source + 4 * imm5, 4)
    elif kind == 13:
        return load(memory, low, source + 4 * imm5, 4)
    elif kind == 14:
        return store(memory, low[0], source + imm5, 1)
    elif kind == 15:
        return load(memory, low, source + imm5, 1)
    elif kind == 16:
        return store(memory, low[0], source + 2 * imm5, 2)
    elif kind == 17:
        return load(memory, low, source + 2 * imm5, 2)
    elif kind == 18:
        return store(memory, high[0], r[SP] + 4 * imm8, 4)
    elif kind == 19:
        return load(memory, high, r[SP] + 4 * imm8, 4)
    elif kind == 20:  # adr
        high[0] = (pc & ~3) + 4 * imm8
    elif kind == 21:  # add from sp
        high[0] = r[SP] + 4 * imm8
    elif kind in (22, 23):
        return miscellaneous(r, memory, op, low, source)
    elif kind in (24, 25):
        return transfer_multiple(r, memory, op)
    elif kind in (26, 27):  # b with a condition
        if op >> 8 & 15 >= 14:
            return NOT_PLAIN
        if holds(core, op >> 8 & 15):
            r[PC] = pc + 2 * <int8_t> imm8
            return 2
    elif kind == 28:  # b
        r[PC] = pc + (<int32_t> (op << 21) >> 20)
        return 2
    elif kind == 30:
        return branch_and_link(r, memory, op, pc)
    else:
        return NOT_PLAIN
    return 1


cdef inline long operate(Core core, uint32_t operation, uint32_t *to, uint32_t b) noexcept:
    cdef uint32_t a = to[0]
    if operation == 0:  # ands
        to[0] = tested(core, a & b)
    elif operation == 1:  # eors
        to[0] = tested(core, a ^ b)
    elif operation in (2, 3, 4):  # lsls, lsrs, asrs
        if not 0 < b < 32:
            return NOT_PLAIN
        to[0] = shifted(core, operation - 2, a, b)
    elif operation in (5, 6):  # adcs, sbcs
        if (a + 1) << 1 == 0 or (b + 1) << 1 == 0:  # where rp2040py has flags of its own
            return NOT_PLAIN
        to[0] = added(core, a, b if operation == 5 else ~b, core.c)
    elif operation == 8:  # tst
        tested(core, a & b)
    elif operation == 9:  # negs
        to[0] = added(core, 0, ~b, 1)
    elif operation == 10:  # cmp
        added(core, a, ~b, 1)
    elif operation == 11:  # cmn
        added(core, a, b, 0)
    elif operation == 12:  # orrs
        to[0] = tested(core, a | b)
    elif operation == 13:  # muls
        to[0] = tested(core, a * b)
    elif operation == 14:  # bics
        to[0] = tested(core, a & ~b)
    elif operation == 15:  # mvns
        to[0] = tested(core, ~b)
    else:
        return NOT_PLAIN
    return 1


cdef inline long on_any_register(Core core, uint32_t *r, uint32_t op) noexcept:
    cdef uint32_t operation = op >> 8 & 3, to = op >> 4 & 8 | op & 7, value = r[op >> 3 & 15]
    if op >> 3 & 15 == PC:
        return NOT_PLAIN
    if operation == 3:  # bx, blx
        if op & 7 or is_exception_return(value) or op >> 3 & 15 == LR and op & 0x80:
            return NOT_PLAIN
        if op & 0x80:
            r[LR] = r[PC] | 1
        r[PC] = value & ~1
        return 2
    if operation == 1:  # cmp
        added(core, r[to], ~value, 1)
        return 1
    if operation == 0:  # add, and otherwise mov
        value += r[to] + (2 if to == PC else 0)
    r[to] = value & ~1 if to == PC else value & ~3 if to == SP else value
    return 2 if to == PC else 1


cdef inline bint is_exception_return(uint32_t address) noexcept:
    return address >> 28 == 15


cdef inline long transfer_indexed(Memory *memory, uint32_t kind, uint32_t *r, uint32_t at) noexcept:
    """str, strh, strb, ldrsb, ldr, ldrh, ldrb, ldrsh."""
    cdef uint32_t size = 4 if kind in (0, 4) else 2 if kind in (1, 5, 7) else 1
    cdef long cycles = store(memory, r[0], at, size) if kind < 3 else load(memory, r, at, size)
    if cycles and kind == 3:
        r[0] = <int8_t> r[0]
    elif cycles and kind == 7:
        r[0] = <int16_t> r[0]
    return cycles


cdef inline uint32_t *words_in_ram(Memory *memory, uint32_t address, uint32_t count) noexcept:
    if not writable(memory, address + 4 * count, 4):
        return NULL
    return <uint32_t *> writable(memory, address, 4)


cdef inline uint32_t count_of(uint32_t registers) noexcept:
    cdef uint32_t count = 0
    while registers:
        registers &= registers - 1
        count += 1
    return count


cdef inline void copy(uint32_t *r, uint32_t registers, uint32_t *words, bint loads) noexcept:
    while registers:
        if registers & 1:
            if loads:
                r[0] = words[0]
            else:
                words[0] = r[0]
            words += 1
        registers >>= 1
        r += 1


cdef inline long transfer_multiple(uint32_t *r, Memory *memory, uint32_t op) noexcept:
    """stmia, ldmia."""
    cdef uint32_t base = op >> 8 & 7, count = count_of(op & 255)
    cdef uint32_t *words = words_in_ram(memory, r[base], count)
    if not words:
        return NOT_PLAIN
    copy(r, op & 255, words, op & 0x800)
    if not op >> base & 1:
        r[base] += 4 * count
    return 1 + count


cdef inline long miscellaneous(
    uint32_t *r, Memory *memory, uint32_t op, uint32_t *low, uint32_t source
) noexcept:
    cdef uint32_t count, extra = op >> 8 & 1  # whether lr is pushed too, or pc popped
    cdef uint32_t *words
    if op >> 8 == 0xB0:  # add to sp, subtract from it
        r[SP] = r[SP] + (-4 if op & 0x80 else 4) * (op & 127) & ~3
        return 1
    if op >> 8 == 0xB2:  # sxth, sxtb, uxth, uxtb
        if op & 0x80:
            low[0] = source & (255 if op & 0x40 else 0xFFFF)
        else:
            low[0] = <int8_t> source if op & 0x40 else <int16_t> source
        return 1
    count = count_of(op & 255)
    if op >> 9 == 0x5A:  # push
        words = words_in_ram(memory, r[SP] - 4 * (count + extra), count + extra)
        if words:
            copy(r, op & 255 | extra << LR, words, False)
            r[SP] -= 4 * (count + extra)
            return 1 + count
    elif op >> 9 == 0x5E:  # pop
        words = words_in_ram(memory, r[SP], count + extra)
        if words and not (extra and is_exception_return(words[count])):
            copy(r, op & 255, words, True)
            if extra:
                r[PC] = words[count] & ~1
            r[SP] += 4 * (count + extra)
            return 1 + count + 2 * extra
    return NOT_PLAIN


cdef inline long branch_and_link(uint32_t *r, Memory *memory, uint32_t op, uint32_t pc) noexcept:
    cdef uint32_t rest
    if not load(memory, &rest, pc - 2, 2) or rest & 0xF800 != 0xF800:  # no further than 4 MB
        return NOT_PLAIN
    r[LR] = pc | 1
    r[PC] = pc + (<int32_t> (op << 21) >> 9) + 2 * (rest & 0x7FF)
    return 3
