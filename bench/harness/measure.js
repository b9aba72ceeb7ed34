export function quantile(values, share) {
  const sorted = Float64Array.from(values).sort();
  return sorted[Math.min(sorted.length - 1, Math.floor(sorted.length * share))];
}

export function median(values) {
  return quantile(values, 0.5);
}

/** Starts counting for the whole process, all threads. The function that it returns reads the counts so far. */
export function startMeter() {
  const [startedAt, before] = [performance.now(), process.resourceUsage()];
  return () => {
    const [wallMs, after] = [performance.now() - startedAt, process.resourceUsage()];
    const cpuMs = (after.userCPUTime + after.systemCPUTime - before.userCPUTime - before.systemCPUTime) / 1000;
    const sleeps = after.voluntaryContextSwitches - before.voluntaryContextSwitches;
    return { wallMs, cpuMs, cpuPercent: (100 * cpuMs) / wallMs, sleeps };
  };
}
