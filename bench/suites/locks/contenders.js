// Each contender is made once, and opened on each thread as a function that runs a section under the lock.
const { compareExchange, exchange, load, notify, store, wait } = Atomics;

const oneWord = () => new Int32Array(new SharedArrayBuffer(256));

function ours(kind, options) {
  return {
    create: async () => new (await import('polyrhythm/sync'))[kind](options).handle,
    async open(handle) {
      const lock = (await import('polyrhythm/sync')).attach(handle);
      return (section) => {
        const guard = lock.lockSync();
        section();
        guard.unlock();
      };
    },
  };
}

/** 0 is free, 1 held, and 2 held with sleepers. */
function futex(spins) {
  const contend = (word) => {
    for (let left = spins; left > 0 && load(word, 0) === 1; left--);
    if (spins > 0 && compareExchange(word, 0, 0, 1) === 0) return;
    while (exchange(word, 0, 2) !== 0) wait(word, 0, 2);
  };
  return {
    create: oneWord,
    open: (word) => (section) => {
      if (compareExchange(word, 0, 0, 1) !== 0) contend(word);
      section();
      if (exchange(word, 0, 0) === 2) notify(word, 0, 1);
    },
  };
}

export const CONTENDERS = {
  Mutex: ours('Mutex'),
  'Mutex, fair': ours('Mutex', { fair: true }),
  SpinLock: ours('SpinLock'),
  'SpinLock, spin': ours('SpinLock', { relax: 'spin' }),
  'SpinLock, yield': ours('SpinLock', { relax: 'yield' }),
  TicketLock: ours('TicketLock'),
  McsLock: ours('McsLock'),
  'McsLock, barging': ours('McsLock', { barging: true }),
  RwLock: ours('RwLock'),
  'compare-and-swap and store': {
    create: oneWord,
    open: (word) => (section) => {
      while (compareExchange(word, 0, 0, 1) !== 0);
      section();
      store(word, 0, 0);
    },
  },
  'three-state futex': futex(0),
  'futex that spins first': futex(100),
  multithreading: {
    leastNode: 24,
    create: () => oneWord().buffer,
    async open(buffer) {
      const mutex = new (await import('multithreading')).Mutex(undefined, buffer);
      return (section) => {
        const guard = mutex.blockingLock();
        section();
        guard.dispose();
      };
    },
  },
};
