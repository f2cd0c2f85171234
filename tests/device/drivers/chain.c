#include "gumstream_chain.h"

const gs_chain *const chain = &gs_the_chain;
const gs_budget *const budget = &gs_the_budget;
const size_t work_floats = GS_WORK_FLOATS;
