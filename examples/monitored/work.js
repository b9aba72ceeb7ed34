export default async function setup(scheduler) {
  const answer = await scheduler.requestPeriod('2ms');
  scheduler.every(answer.granted ? answer.period : '10ms', () => countPrimes(500));
}

export function countPrimes(below) {
  const isComposite = new Uint8Array(below);
  let count = 0;
  for (let number = 2; number < below; number++) {
    if (isComposite[number]) continue;
    count++;
    for (let multiple = number * number; multiple < below; multiple += number) isComposite[multiple] = 1;
  }
  return count;
}
