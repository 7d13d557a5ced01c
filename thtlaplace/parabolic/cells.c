/* The inner loop of the Jacobian. CELL_SIZE and WIDTH are set at compile time, so that it unrolls.
 *
 * A lane is a pair of fields, each a mixture of one well's basis vectors. The cells are taken in patches, so that the
 * fields are formed and used while they are still in the cache. */

#include <stdint.h>
#include <string.h>

typedef double Quad __attribute__((vector_size(32), aligned(8))); /* a size of vector that most processors have */
enum { QUADS = WIDTH / 4 };

typedef struct {
    int64_t count;
    const double *vectors; /* (unknowns, count) */
    const Quad *mixtures;  /* (blocks, count, WIDTH) */
} Side;

/* One block of WIDTH fields at each of a patch's unknowns. */
static inline void mix(Side side, int64_t block, const int32_t *unknowns, int64_t size, Quad *restrict fields) {
    const Quad *mixtures = side.mixtures + block * side.count * QUADS;
    for (int64_t n = 0; n < size; n += 4) { /* four at once, to hide the latency of the sums */
        Quad sums[4][QUADS] = {0};
        for (int64_t a = 0; a < side.count; a++)
            for (int k = 0; k < 4; k++)
                for (int q = 0; q < QUADS; q++)
                    sums[k][q] += side.vectors[unknowns[n + k] * side.count + a] * mixtures[a * QUADS + q];
        memcpy(fields + n * QUADS, sums, sizeof sums);
    }
}

/* left' A right in each lane, for one cell's matrix A and its places among the patch's unknowns. */
static inline void energy(const double *matrix, const int32_t *places, const Quad *left, const Quad *right, double *lanes) {
    Quad total[QUADS] = {0};
    for (int i = 0; i < CELL_SIZE; i++) {
        Quad image[QUADS] = {0};
        for (int j = 0; j < CELL_SIZE; j++)
            for (int q = 0; q < QUADS; q++) image[q] += matrix[i * CELL_SIZE + j] * right[places[j] * QUADS + q];
        for (int q = 0; q < QUADS; q++) total[q] += left[places[i] * QUADS + q] * image[q];
    }
    memcpy(lanes, total, sizeof total);
}

/* Add each lane k to the one of WIDTH rows r for which owners[k, r] is one. Then add the rows to out[parameter, r],
 * weighed by the cell's entries in the sparse matrix of slopes. Patch p has PATCH cells, fewer if it is the last, and the
 * unknowns from patch_starts[p] on, whose number is a multiple of four. */
void contract(int64_t cells, const int32_t *patch_starts, const int32_t *unknowns, const int32_t *places,
              const double *matrices, int64_t left_count, const double *left_vectors, const Quad *left_mixtures,
              int64_t right_count, const double *right_vectors, const Quad *right_mixtures, int64_t blocks,
              const Quad *owners, const int32_t *starts, const int32_t *parameters, const double *slopes,
              Quad *restrict out) {
    const Side left = {left_count, left_vectors, left_mixtures}, right = {right_count, right_vectors, right_mixtures};
    Quad left_fields[PATCH * CELL_SIZE * QUADS], right_fields[PATCH * CELL_SIZE * QUADS];
    for (int64_t first = 0; first < cells; first += PATCH, patch_starts++) {
        const int64_t count = cells - first < PATCH ? cells - first : PATCH, size = patch_starts[1] - patch_starts[0];
        Quad rows[PATCH][QUADS] = {0};
        for (int64_t block = 0; block < blocks; block++) {
            mix(left, block, unknowns + patch_starts[0], size, left_fields);
            mix(right, block, unknowns + patch_starts[0], size, right_fields);
            for (int64_t c = 0; c < count; c++) {
                double lanes[WIDTH];
                const int64_t at = (first + c) * CELL_SIZE;
                energy(matrices + at * CELL_SIZE, places + at, left_fields, right_fields, lanes);
                for (int k = 0; k < WIDTH; k++)
                    for (int q = 0; q < QUADS; q++) rows[c][q] += lanes[k] * owners[(block * WIDTH + k) * QUADS + q];
            }
        }
        for (int64_t c = 0; c < count; c++)
            for (int32_t entry = starts[first + c]; entry < starts[first + c + 1]; entry++)
                for (int q = 0; q < QUADS; q++) out[(int64_t)parameters[entry] * QUADS + q] += slopes[entry] * rows[c][q];
    }
}
