/* Loops over the S species, unrolled so that the loops over nodes around them vectorise. */
#include <math.h>
#include <stdint.h>

#define S $species
#if S <= 6
#define UNROLLED _Pragma("GCC unroll 12")
#else
#define UNROLLED
#endif
#define SPECIES(i) UNROLLED for (int i = 0; i < S; i++)

