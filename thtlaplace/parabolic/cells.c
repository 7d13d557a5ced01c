/* The inner loop of the Jacobian. CELL_SIZE and WIDTH are set at compile time, so that it unrolls. */

#include <stdint.h>

typedef double Lanes __attribute__((vector_size(8 * WIDTH), aligned(8)));

/* For each cell c and lane k, form left[:, k]' A_c right[:, k]. Sum the lanes ends[r - 1]..ends[r] of each
 * reading r, and add the sums to out[parameter, r], weighed by the cell's row of the sparse matrix of slopes. */
void contract(int64_t cells, const int32_t *unknowns, const double *matrices, const Lanes *left, const Lanes *right,
              int64_t stride, int64_t readings, const int32_t *ends, const int32_t *starts,
              const int32_t *parameters, const double *slopes, double *restrict out) {
    for (int64_t c = 0; c < cells; c++, unknowns += CELL_SIZE) {
        Lanes total = {0};
        for (int i = 0; i < CELL_SIZE; i++, matrices += CELL_SIZE) {
            Lanes image = {0};
            for (int j = 0; j < CELL_SIZE; j++) image += matrices[j] * right[stride * unknowns[j]];
            total += left[stride * unknowns[i]] * image;
        }
        double sums[WIDTH];
        for (int r = 0, k = 0; r < readings; r++)
            for (sums[r] = 0; k < ends[r]; k++) sums[r] += total[k];
        for (int32_t entry = starts[c]; entry < starts[c + 1]; entry++)
            for (int r = 0; r < readings; r++) out[parameters[entry] * readings + r] += slopes[entry] * sums[r];
    }
}
