// Puts a function of ours between the stack and one of its own, with the linker's --wrap.
#pragma once

// Declares `stock_NAME`, which is the stack's function, and `NAME`, which its callers in other files
// then reach. A method takes its object first. The symbol spells out the parameters, so a tree in which
// they differ fails to link. CMakeLists.txt reads the symbols from the uses of this macro.
#define AOI_WRAP(symbol, Result, name, ...)                \
  Result stock_##name(__VA_ARGS__) asm("__real_" symbol); \
  Result name(__VA_ARGS__) asm("__wrap_" symbol);         \
  Result name(__VA_ARGS__)
