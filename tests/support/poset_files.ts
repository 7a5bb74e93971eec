/** Imported as modules, so that the tests on them need no permission. */
import p0 from "../posets/coin-1.json" with { type: "json" };
import p1 from "../posets/coin-2.json" with { type: "json" };
import p2 from "../posets/first-vote-1.json" with { type: "json" };
import p3 from "../posets/first-vote-2.json" with { type: "json" };
import p4 from "../posets/hasty-reject-1.json" with { type: "json" };
import p5 from "../posets/hasty-reject-2.json" with { type: "json" };
import p6 from "../posets/n1-crashed0-forking0.json" with { type: "json" };
import p7 from "../posets/n10-crashed1-forking2.json" with { type: "json" };
import p8 from "../posets/n2-crashed0-forking0.json" with { type: "json" };
import p9 from "../posets/n3-crashed0-forking0.json" with { type: "json" };
import p10 from "../posets/n34-crashed0-forking0.json" with { type: "json" };
import p11 from "../posets/n4-crashed0-forking0.json" with { type: "json" };
import p12 from "../posets/n4-crashed1-forking0.json" with { type: "json" };
import p13 from "../posets/n6-crashed0-forking1.json" with { type: "json" };
import p14 from "../posets/n7-crashed0-forking2.json" with { type: "json" };
import p15 from "../posets/n7-crashed2-forking0.json" with { type: "json" };
import p16 from "../posets/paper-accepts-two-forks.json" with { type: "json" };
import p17 from "../posets/paper-decides-both-ways.json" with { type: "json" };
import p18 from "../posets/rival-1.json" with { type: "json" };
import p19 from "../posets/rival-2.json" with { type: "json" };
import p20 from "../posets/round-six-1.json" with { type: "json" };
import p21 from "../posets/round-six-2.json" with { type: "json" };

export const POSET_FILES = {
  "coin-1": p0,
  "coin-2": p1,
  "first-vote-1": p2,
  "first-vote-2": p3,
  "hasty-reject-1": p4,
  "hasty-reject-2": p5,
  "n1-crashed0-forking0": p6,
  "n10-crashed1-forking2": p7,
  "n2-crashed0-forking0": p8,
  "n3-crashed0-forking0": p9,
  "n34-crashed0-forking0": p10,
  "n4-crashed0-forking0": p11,
  "n4-crashed1-forking0": p12,
  "n6-crashed0-forking1": p13,
  "n7-crashed0-forking2": p14,
  "n7-crashed2-forking0": p15,
  "paper-accepts-two-forks": p16,
  "paper-decides-both-ways": p17,
  "rival-1": p18,
  "rival-2": p19,
  "round-six-1": p20,
  "round-six-2": p21,
};
