import { type Hex, toHex } from "../../base/bytes.ts";
import type { Bit, Coin, CoinContext, Suite } from "../../crypto/suite.ts";
import { violated } from "./violation.ts";

/** Watches honest members' coin tosses: any f+1 shares that they accept must give one value. */
export class CoinCheck {
  /** Tosses that combined shares, and tosses for which a cheating dealer left too few. */
  tosses = 0;
  cheated = 0;
  readonly #cheaters: ReadonlySet<Hex>;
  readonly #values = new Map<string, Bit>();

  constructor(cheaters: readonly Hex[]) {
    this.#cheaters = new Set(cheaters);
  }

  watch(suite: Suite): Suite {
    const coin = (context: CoinContext, dealing: Uint8Array): Coin => {
      const inner = suite.coin(context, dealing);
      return {
        share: (level) => inner.share(level),
        verify: (level, member, share) => inner.verify(level, member, share),
        combine: (level, shares): Bit | undefined => {
          if ([...shares].some(([member, share]) => !inner.verify(level, member, share))) {
            violated("lemmas", "a forged share went into a coin");
          }
          const value = inner.combine(level, shares);
          if (value !== undefined) this.#note(`${toHex(dealing)} ${level}`, value);
          else if (this.#cheaters.has(context.committee.keys[context.dealer]!)) this.cheated++;
          return value;
        },
      };
    };
    return { ...suite, coin };
  }

  #note(coin: string, value: Bit): void {
    this.tosses++;
    if ((this.#values.get(coin) ?? value) !== value) violated("lemmas", "a coin fell both ways");
    this.#values.set(coin, value);
  }
}
