/**
 * A count of the elementary steps taken in the poset, by all members in this process. The simulator
 * compares it with a member's input, which shows work that is not linear without timing anything.
 */
export const work: { steps: number } = { steps: 0 };
