/* Jazzer.js calls two hooks of its own fork of libFuzzer. Only value profiles need the place. */
#include <cstdint>

extern "C" {
void __sanitizer_cov_trace_const_cmp8(uint64_t a, uint64_t b);

void __sanitizer_cov_trace_const_cmp8_with_pc(uintptr_t, uint64_t a, uint64_t b) {
  __sanitizer_cov_trace_const_cmp8(a, b);
}

void __sanitizer_cov_trace_pc_indir_with_pc(void *, uintptr_t) {}
}
