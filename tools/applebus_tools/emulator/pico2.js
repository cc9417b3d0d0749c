// A Pico 2 on rp2350js, which pico2.py steps: one line of JSON in, one line out.
// Usage: node pico2.js RP2350JS_FOLDER FLASH_FILE
'use strict';
const fs = require('fs');
const [library, flashFile] = process.argv.slice(2);
const { RP2350, USBCDC, GPIOPinState } = require(library);

// Two kinds of instruction that rp2350js gets wrong.
const thumb32 = require(library + '/dist/cjs/cortex-m33/execute-thumb32');
const execute = thumb32.executeThumb32;
thumb32.executeThumb32 = (core, pc, first, second) => {
  if ((first & 0xfc00) === 0xec00 && !(second & 0xf00)) return gpioInstruction(core, first, second);
  const cycles = execute(core, pc, first, second), kind = first & 0xfbff;
  // ADR.W rounds the PC down to a word. Without that, MicroPython's open() dies.
  if ((kind === 0xf20f || kind === 0xf2af) && second < 0x8000) {
    core.regs.r[second >> 8 & 15] -= pc & 2;
  }
  return cycles;
};

// MCR, MRC, MCRR and MRRC for coprocessor 0, as the Pico SDK's gpio_coproc.h uses them.
const SIO_REGISTERS = { 0: 0x10, 4: 0x30, 8: 0x04 };  // OUT, OE and IN of the first 32 pins
const PUT = 0, SET = 2, CLEAR = 3, ALIASES = [0, 0x18, 0x08, 0x10];  // action 1 is XOR
function gpioInstruction(core, first, second) {
  const r = core.regs.r, one = second >> 12, two = first & 15, isPair = !(first & 0x200);
  const register = SIO_REGISTERS[second & 15], code = isPair ? second >> 4 & 15 : first >> 5 & 7;
  if (first & 0x10) {
    r[one] = register ? mcu.sio.readUint32(register, core.coreIndex) : 0;
    if (isPair) r[two] = 0;
    return 1;
  }
  let action = code & 3, bits = r[one], wanted = register;
  if (code >= 8) {  // a word, and which word
    wanted &&= r[two] === 0;
  } else if (code >= 4) {  // one pin, and for a pair its level or a condition
    bits = 1 << r[one];
    wanted &&= r[one] < 32 && (action === PUT || !isPair || r[two] & 1);
    if (action === PUT) action = r[two] & 1 ? SET : CLEAR;
  }
  if (wanted) mcu.sio.writeUint32(register + ALIASES[action], bits >>> 0, core.coreIndex);
  return 1;
}

const FLASH_BYTES = 4 << 20, HEADER_PINS = 23;
const mcu = new RP2350({ coreArch: 'arm' });
mcu.clkSys = 150e6;
mcu.logger = { debug() {}, info() {}, warn() {}, error() {} };
mcu.flash.set(fs.readFileSync(flashFile));
mcu.reset();

let news = { printed: [], pins: [] };
let pinChanged = false, connected = false, resetWanted = false;
mcu.watchdog.onWatchdogTrigger = () => { resetWanted = true; };

const cdc = new USBCDC(mcu.usbCtrl), typed = [];
cdc.onSerialData = (bytes) => news.printed.push(...bytes);
cdc.onDeviceConnected = () => { connected = true; };
// rp2350js's host numbers no frames, and so would seem to be asleep.
const FRAME = 0x48, readUsb = mcu.usbCtrl.readUint32.bind(mcu.usbCtrl);
mcu.usbCtrl.readUint32 = (offset) => offset === FRAME ? mcu.clock.nanos / 1e6 & 0x7ff : readUsb(offset);

// Pins. One that nothing drives follows its pull, except as erratum E9 has it: once high,
// it stays so against the pull-down for as long as its input is enabled.
const driven = new Map();
function settle(pin) {
  let level = driven.get(pin.index);
  if (pin.outputEnable) level = pin.outputValue;
  level ??= pin.pullupEnabled || (pin.rawInputValue && pin.inputEnable);
  if (level !== pin.rawInputValue) pin.setInputValue(level);
}
const header = mcu.gpio.slice(0, HEADER_PINS);
for (const pin of header) {
  pin.addListener((state) => {
    settle(pin);
    news.pins.push([pin.index, GPIOPinState[state].toUpperCase()]);
    pinChanged = true;
  });
}
const pads = mcu.peripherals[0x40038], writePad = pads.writeUint32.bind(pads);
pads.writeUint32 = (offset, value) => { writePad(offset, value); header.forEach(settle); };

// rp2350js discards what is sent to the flash chip. This erases and programs, in no time.
const CSR = 0, TX = 4, RX = 8, SELECTED = 4, RX_EMPTY = 1 << 16, WIDE = 1 << 18, NO_REPLY = 1 << 20;
const PROGRAM = 0x02, ERASED_BYTES = { 0x20: 4096, 0xd8: 65536 };
const ABORT = 0x2c;  // a pin override, by which the boot ROM is told to give a write up
mcu.peripherals[0x40030].readUint32 = (offset) => offset === ABORT ? 0 : 0xffffffff;
const qmi = mcu.peripherals[0x400d0];
const readQmi = qmi.readUint32.bind(qmi), writeQmi = qmi.writeUint32.bind(qmi);
let command = [], replies = 0;
qmi.readUint32 = (offset) => {
  if (offset === RX && replies) replies--;
  return offset === CSR && replies ? (readQmi(CSR) & ~RX_EMPTY) >>> 0 : readQmi(offset);
};
qmi.writeUint32 = (offset, value) => {
  writeQmi(offset, value);
  if (offset === TX) {
    command.push(value & 0xff, ...value & WIDE ? [value >> 8 & 0xff] : []);
    if (!(value & NO_REPLY)) replies++;
  } else if (offset === CSR && !(value & SELECTED)) {
    const [code, high, middle, low, ...data] = command, at = high << 16 | middle << 8 | low;
    if (code === PROGRAM) data.forEach((byte, index) => { mcu.flash[at + index] &= byte; });
    if (code in ERASED_BYTES) mcu.flash.fill(0xff, at, at + ERASED_BYTES[code]);
    command = [];
  }
};

// Nor can it reset core 1, which `_thread` does first.
const FORCE_OFF = 4, PROC1 = 1 << 24, psm = mcu.peripherals[0x40018], core1 = mcu.core[1];
const runCore1 = core1.executeInstruction.bind(core1);
core1.executeInstruction = () => psm.frceOff & PROC1 ? core1.cycles++ : runCore1();
psm.writeUint32 = (offset, value) => {
  if (offset !== FORCE_OFF) return;
  if (psm.frceOff & ~value & PROC1) {
    Object.assign(core1.ppb(), { vtor: 0 }).nvicEnabled.fill(0);
    core1.reset();
    core1.cycles = mcu.core[0].cycles;
  }
  psm.frceOff = value;
};

function serve(request) {
  for (const [index, level] of request.pins) {
    driven.set(index, level);
    settle(mcu.gpio[index]);
  }
  typed.push(...request.typed);
  while (typed.length && !cdc.txFIFO.full) cdc.sendSerialByte(typed.shift());
  if (request.save) fs.writeFileSync(flashFile, mcu.flash.subarray(0, FLASH_BYTES));
  pinChanged = false;
  while (mcu.clock.nanos < request.until && !pinChanged && !resetWanted) mcu.step();
  const reply = { ...news, nanos: mcu.clock.nanos, connected, resetWanted };
  news = { printed: [], pins: [] };
  return reply;
}

require('readline').createInterface({ input: process.stdin }).on('line', (line) => {
  process.stdout.write(JSON.stringify(serve(JSON.parse(line))) + '\n');
});
