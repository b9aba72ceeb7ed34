/**
 * A channel across two processes. Messages cross in batches, and the next leaves only when the last has been taken in,
 * so order and back-pressure hold.
 *
 * Whatever the child sends into the twin goes home. Nothing comes the other way until the child has tried to receive,
 * since a child that only sends would hoard messages that are meant for others. A close crosses after the last message.
 */
import { inBackground } from '../../../memory/waiting/options.js';
import {
  closeReason,
  isEmpty,
  outletOfOthers,
  whenClosed,
  whenOtherReceiver,
} from '../../../sync/channels/bridging.js';
import type { Channel } from '../../../sync/channels/channel.js';
import type { Outlet } from '../../../sync/channels/outlet.js';
import { type Across, type BridgeEnd, unlessFinishing } from './bridge-end.js';

const BATCH = { mostMessages: 256, mostBytes: 16 * 2 ** 20 };

type Delivery = { readonly batch: unknown[] } | { readonly closedWith: unknown };
type Message = Delivery | 'wanted';

export function channelHome(home: Channel, across: Across<Delivery>): BridgeEnd {
  let isWanted = false;
  let want: () => void;
  const wanted = new Promise<void>((resolve) => (want = resolve));
  const closeTwin = (): Promise<unknown> => across({ closedWith: closeReason(home) });
  return {
    run: (finishing) =>
      Promise.all([
        wanted.then(() => pump(home, home.outlet, across, finishing)),
        // Messages that are left may yet be wanted. A child that only sends hears of the close with its next batch.
        whenClosed(home, inBackground()).then(() => !isWanted && isEmpty(home) && closeTwin()),
      ]),
    async accept(message: Message) {
      if (message === 'wanted') {
        isWanted = true;
        return want();
      }
      if (!(await takeIn(home, message)) && !isWanted) await closeTwin();
    },
  };
}

export function channelTwin(twin: Channel, across: Across<Message>): BridgeEnd {
  const outlet = outletOfOthers(twin);
  void whenOtherReceiver(twin, inBackground()).then(() => across('wanted'));
  return {
    run: (finishing) => pump(twin, outlet, across, finishing),
    accept: (message: Delivery) => takeIn(twin, message),
  };
}

async function pump(
  source: Channel,
  outlet: Outlet<unknown>,
  across: Across<Delivery>,
  finishing: AbortSignal,
): Promise<void> {
  const { capacity, maxMessageBytes } = source.hub.options;
  const most = Math.min(capacity, BATCH.mostMessages, Math.ceil(BATCH.mostBytes / maxMessageBytes));
  const limits = inBackground(finishing);
  for (;;) {
    const first = finishing.aborted ? undefined : await unlessFinishing(outlet.next(limits), finishing);
    const batch = first && !first.done ? [first.value] : [];
    for (let next; batch.length < most && (next = outlet.tryReceive()) !== undefined;) batch.push(next);
    if (batch.length === 0) break;
    await across({ batch });
  }
  if (source.closed) await across({ closedWith: closeReason(source) });
}

/** False when a close has shut some of the batch out. */
async function takeIn(target: Channel, delivery: Delivery): Promise<boolean> {
  try {
    if ('closedWith' in delivery) target.close(delivery.closedWith);
    else for (const value of delivery.batch) if (!target.trySend(value)) await target.send(value);
    return true;
  } catch (error) {
    if (target.closed) return false;
    throw error;
  }
}
