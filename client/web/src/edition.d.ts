/** Set by build.js. False in `hushmean/metrics`, which so leaves out all the code that only studies need. */
declare const HAS_STUDIES: boolean;
