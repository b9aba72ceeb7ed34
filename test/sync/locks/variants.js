/** Every lock, with each option that changes its protocol. A fair one serves threads in the order they came. */
export const VARIANTS = [
  { title: 'Mutex', kind: 'Mutex' },
  { title: 'a fair Mutex', kind: 'Mutex', options: { fair: true }, isFair: true },
  { title: 'SpinLock', kind: 'SpinLock' },
  { title: 'a SpinLock that only spins', kind: 'SpinLock', options: { relax: 'spin' } },
  { title: 'a SpinLock that yields', kind: 'SpinLock', options: { relax: 'yield' } },
  { title: 'TicketLock', kind: 'TicketLock', isFair: true },
  { title: 'McsLock', kind: 'McsLock', isFair: true },
  { title: 'a barging McsLock', kind: 'McsLock', options: { barging: true } },
  { title: 'RwLock', kind: 'RwLock', isFair: true },
];

/** Without those that take the very same steps as another. */
export const PROTOCOLS = VARIANTS.filter(({ options }) => !options?.fair && !options?.relax);
