#include "carmats/command_line.hpp"

#ifdef __GLIBC__
#include <malloc.h>
#endif

int main(int argc, char** argv) {
#ifdef __GLIBC__
  // Each cell of a sweep frees a few megabytes, which glibc would give back and fault in again.
  mallopt(M_MMAP_THRESHOLD, 8 << 20);
  mallopt(M_TRIM_THRESHOLD, 16 << 20);
#endif
  return carmats::run_command_line(argc, argv);
}
