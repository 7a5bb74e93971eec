/** The product's version. Formats carry versions of their own. */
export const VERSION = "0.1.0";
