import type { HistogramPart, Labels, Metric } from './catalogue.js';
import type { Reading } from './sources.js';

/** Shared by all whose own label came after the limit. */
const OTHER = '(other)';

export interface Sample {
  readonly labels: Labels;
  readonly part?: HistogramPart;
  readonly value: number;
}

/** A value for each series of each metric. */
type Values = number[][];

interface Account {
  living: Map<string, Values>;
  departed: Values | undefined;
}

/**
 * Turns readings into samples under a bounded set of labels. A label may stand for several schedulers, at once or in
 * turn, so what one had counted stays when it leaves: a counter that fell would be taken for a restart of them all.
 */
export class AccountBook<Figures> {
  readonly #labelName: string;
  readonly #metrics: readonly Metric<Figures>[];
  readonly #mostLabels: number;
  readonly #accounts = new Map<string, Account>();

  constructor(labelName: string, metrics: readonly Metric<Figures>[], mostLabels: number) {
    this.#labelName = labelName;
    this.#metrics = metrics;
    this.#mostLabels = mostLabels;
  }

  enter(readings: readonly Reading<Figures>[]): [Metric, Sample[]][] {
    const before = new Map([...this.#accounts.values()].map((account) => [account, account.living]));
    for (const account of before.keys()) account.living = new Map();
    for (const { id, label, figures } of readings) {
      const account = this.#accountFor(label.toWellFormed());
      account.living.set(id, this.#read(figures, before.get(account)?.get(id)));
    }
    for (const [account, lived] of before) {
      for (const [id, values] of lived) if (!account.living.has(id)) account.departed = add(values, account.departed);
    }
    return this.#metrics.map((metric, index) => [
      metric,
      [...this.#accounts].flatMap(([label, account]) => this.#samples(index, label, account)),
    ]);
  }

  /** A counter is held at its last value, since a process's idle time is an estimate that its next report may lower. */
  #read(figures: Figures, last: Values | undefined): Values {
    return this.#metrics.map(({ type, series }, index) =>
      series.map(({ read }, at) =>
        last && type === 'counter' ? Math.max(read(figures), last[index][at]) : read(figures),
      ),
    );
  }

  #accountFor(wanted: string): Account {
    const label = this.#accounts.has(wanted) || this.#accounts.size < this.#mostLabels ? wanted : OTHER;
    if (!this.#accounts.has(label)) this.#accounts.set(label, { living: new Map(), departed: undefined });
    return this.#accounts.get(label)!;
  }

  #samples(index: number, label: string, { living, departed }: Account): Sample[] {
    const { type, series, merge } = this.#metrics[index];
    const members = [...living.values(), ...(departed && type !== 'gauge' ? [departed] : [])];
    if (merge && members.length === 0) return [];
    return series.map(({ labels, part }, at) => {
      const values = members.map((member) => member[index][at]);
      const value = merge ? merge(...values) : values.reduce((total, each) => total + each, 0);
      return { labels: { [this.#labelName]: label, ...labels }, part, value };
    });
  }
}

function add(values: Values, others: Values | undefined): Values {
  return values.map((series, index) => series.map((value, at) => value + (others?.[index][at] ?? 0)));
}
