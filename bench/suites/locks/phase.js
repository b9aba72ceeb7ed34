export const Phase = { WAIT: 0, WARM_UP: 1, MEASURE: 2, END: 3 };
