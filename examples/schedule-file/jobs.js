// Each thread loads this module for itself, so these variables are the root's. The sensor reaches it by a channel.
let waiting = [];
let count = 0;
let temperature = 20;

export function sample(tick, { channels }) {
  channels.readings.trySend(20 + 3 * Math.sin(tick.ideal / 400) + Math.random());
}

export function collect(_tick, { channels }) {
  const readings = [];
  count += channels.readings.receiveMany(readings);
  waiting.push(...readings);
}

export function smooth(_tick, { weight }) {
  for (const reading of waiting) temperature += weight * (reading - temperature);
  waiting = [];
}

export function alarm(_tick, { above }) {
  if (temperature > above) throw new Error(`${temperature.toFixed(1)} °C is above ${above} °C`);
}

export function report() {
  console.log(`${temperature.toFixed(1)} °C after ${count} readings`);
}
