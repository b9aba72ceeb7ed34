export default (scheduler) => void scheduler.every('1ms', () => {});
