/* The forces on a solute in a cubic box of solvent: the functions that kernel.py calls. */

#include "bonded.h"
#include "mesh.h"
#include "model.h"
#include "neighbours.h"
#include "placements.h"
#include "reference.h"
#include "site_pairs.h"
#include "soft_core_table.h"
#include "walkers.h"
#include "water_pairs.h"
#include "within_molecules.h"

/* Lists reach this much further than they must. It decides only how often they are built. */
#define BUFFER_NM 0.16

enum { SOLUTE, ATOMS, WATERS, SPECIES };

typedef struct {
    Model model;
    Species species[SPECIES];
    NeighbourList list[SPECIES][SPECIES];
    float listed_reach;   /* in counts, between sites */
    float water_radius;   /* in counts, from a water's centre to its sites */
    float listed_radius;
    int_quad *fixed;
    quad *local, *force, *spare_force;
    Line *lines; /* the waters' positions, and then their forces */
    float *charge; /* with the solute's scaled */
    int32_t *solute_particle, *scratch;
    double solvent_charge, solvent_squares;
    Mesh mesh;
    Terms angles, torsions;
    Reference reference;
} Kernel;

static Species new_species(const Model *model, int count, const int32_t *particle, int sites) {
    Species species = {.points = new_point_set(count, particle), .sites = sites};
    species.block = allocate(species.points.clusters * sites, sizeof(Block));
    for (int k = 0; k < count; k++)
        for (int s = 0; s < sites; s++)
            species.terms[s] |= (model->charge[particle[k] + s] ? COULOMB : 0) |
                                (model->root_depth[particle[k] + s] ? LENNARD_JONES : 0);
    return species;
}

/* The caller keeps the model's arrays alive. */
EXPORT Kernel *new_kernel(const Model *model) {
    Kernel *k = allocate(1, sizeof(Kernel));
    k->model = *model;
    k->fixed = allocate(model->particles, sizeof(int_quad));
    k->local = allocate(model->particles, sizeof(quad));
    k->force = allocate(model->particles, sizeof(quad));
    k->spare_force = allocate(model->solute_atoms, sizeof(quad));
    k->lines = allocate(2 * model->waters, sizeof(Line));
    k->charge = memcpy(allocate(model->particles, sizeof(float)), model->charge, model->particles * sizeof(float));
    k->scratch = allocate(2 * model->particles + 4 * W, sizeof(int32_t));
    k->solute_particle = allocate(model->solute_atoms, sizeof(int32_t));
    for (int i = 0; i < model->solute_atoms; i++) k->solute_particle[i] = i;
    for (int i = model->solute_atoms; i < model->particles; i++) {
        k->solvent_charge += model->charge[i];
        k->solvent_squares += (double)model->charge[i] * model->charge[i];
    }
    k->species[SOLUTE] = new_species(model, model->solute_atoms, k->solute_particle, 1);
    k->species[ATOMS] = new_species(model, model->atoms, model->atom_particle, 1);
    k->species[WATERS] = new_species(model, model->waters, model->water_oxygen, model->water_sites);
    k->mesh = new_mesh(model);
    return k;
}

EXPORT void take_bonded_terms(Kernel *k, const Terms *angles, const Terms *torsions) {
    k->angles = *angles;
    k->torsions = *torsions;
}

EXPORT void take_reference(Kernel *k, const Reference *reference) { k->reference = *reference; }

EXPORT void free_kernel(Kernel *k) {
    for (int a = 0; a < SPECIES; a++) {
        free_point_set(&k->species[a].points);
        free(k->species[a].block);
        for (int b = 0; b < SPECIES; b++) free(k->list[a][b].start), free(k->list[a][b].cluster);
    }
    free_mesh(&k->mesh);
    void *owned[] = {k->fixed, k->local, k->force, k->spare_force, k->lines, k->charge, k->scratch, k->solute_particle, k};
    for (size_t n = 0; n < sizeof owned / sizeof *owned; n++) free(owned[n]);
}

/* Any number, NaN too, gives some point in the box, so that no index is ever out of bounds. */
static void to_counts(int points, const double *position, double edge, int_quad *fixed) {
    typedef int64_t longs __attribute__((vector_size(32)));
    for (int i = 0; i < points; i++) {
        /* Adding this constant leaves the integer part in a double's lowest bits. */
        doubles counts = {position[3 * i], position[3 * i + 1], position[3 * i + 2]};
        counts = counts * (COUNTS_PER_EDGE / edge) + 0x1.8p52;
        fixed[i] = __builtin_convertvector((longs)counts, int_quad);
    }
}

static void read_positions(Kernel *k, const double *position, double edge) {
    to_counts(k->model.particles, position, edge, k->fixed);
}

static void read_local_positions(Kernel *k, const double *position, const PointSet *set) {
    for (int n = 0, origin = 0; n < set->count; n++) {
        int i = set->particle[n];
        if (!n || k->model.molecule[i] != k->model.molecule[origin]) origin = i;
        for (int axis = 0; axis < 3; axis++) k->local[i][axis] = position[3 * i + axis] - position[3 * origin + axis];
    }
}

static void move_blocks(Kernel *k) {
    vf radius2 = all(0);
    for (Species *species = k->species; species < k->species + SPECIES; species++)
        for (int c = 0; c < species->points.clusters; c++) {
            Cluster *cluster = &species->points.cluster[c];
            Block *block = &species->block[c * species->sites];
            for (int s = 0; s < species->sites; s++) {
                block[s].at = gather_points(k->fixed + s, (int32_t *)&cluster->particle);
                block[s].force = (Vectors){0};
            }
            cluster->now = block->at;
            if (species->sites == 1) continue;
            Points a = block[1].at, b = block[2].at; /* as in water_centre */
            cluster->now = (Points){a.x + ((b.x - a.x) >> 1), a.y + ((b.y - a.y) >> 1), a.z + ((b.z - a.z) >> 1)};
            for (int s = 0; s < species->sites; s++)
                radius2 = larger(radius2, squared(separation(block[s].at, cluster->now)));
        }
    k->water_radius = __builtin_sqrtf(largest(radius2));
}

static void sort_species(Kernel *k, Species *species) {
    const Model *model = &k->model;
    PointSet *set = &species->points;
    if (!set->count) return;
    for (int n = 0; n < set->count; n++)
        set->point[n] = species->sites == 1 ? k->fixed[set->particle[n]] : water_centre(&k->fixed[set->particle[n]]);
    form_clusters(set);
    for (int c = 0; c < set->clusters; c++)
        for (int s = 0; s < species->sites; s++) {
            Block *block = &species->block[c * species->sites + s];
            block->absent = ~set->cluster[c].present;
            for (int lane = 0; lane < W; lane++) {
                int i = set->cluster[c].particle[lane] + s;
                block->charge[lane] = model->charge[i];
                block->half_sigma[lane] = model->half_sigma[i];
                block->root_depth[lane] = model->root_depth[i];
                block->molecule[lane] = model->molecule[i];
            }
        }
}

/* How far apart two species' points can be, if their sites are `between_sites` apart. */
static float reach_of(const Kernel *k, int a, int b, float between_sites) {
    return between_sites + ((a == WATERS) + (b == WATERS)) * k->water_radius;
}

static void update_lists(Kernel *k, const Potentials *p) {
    move_blocks(k);
    float moved = 0, cutoff = __builtin_sqrtf(p->cutoff2_counts);
    for (int a = 0; a < SPECIES; a++) moved = fmaxf(moved, furthest_move(&k->species[a].points));
    if (cutoff + 2 * (moved + fmaxf(k->water_radius - k->listed_radius, 0)) < k->listed_reach) return;

    for (int a = 0; a < SPECIES; a++) sort_species(k, &k->species[a]);
    move_blocks(k);
    k->listed_reach = cutoff + BUFFER_NM / p->nm;
    k->listed_radius = k->water_radius;
    for (int a = 0; a < SPECIES; a++)
        for (int b = a == SOLUTE ? ATOMS : a; b < SPECIES; b++)
            list_neighbours(&k->list[a][b], &k->species[a].points, &k->species[b].points,
                            reach_of(k, a, b, k->listed_reach), k->scratch);
}

static double direct_space(Kernel *k, const Potentials *p, int a, const Coupling *coupling, int with_energy) {
    double energy = 0;
    for (int b = ATOMS; b < SPECIES; b++)
        energy += site_pairs(p, coupling, &k->species[a], &k->species[b], &k->list[a][b], k->force, with_energy);
    return energy;
}

/* The mesh, less each charge's meeting with itself, in a background that cancels any net charge. */
static double reciprocal_space(Kernel *k, double edge, double charge_scale, quad *force) {
    double net = k->solvent_charge, squares = k->solvent_squares, alpha = k->model.alpha;
    for (int i = 0; i < k->model.solute_atoms; i++) {
        k->charge[i] = charge_scale * k->model.charge[i];
        net += k->charge[i];
        squares += (double)k->charge[i] * k->charge[i];
    }
    return mesh_energy(&k->mesh, &k->model, k->charge, k->fixed, edge, force) - alpha / sqrt(M_PI) * squares -
           M_PI * net * net / (2 * alpha * alpha * edge * edge * edge);
}

static void write_forces(Kernel *k, float nm, double *force) {
    for (Species *species = k->species + ATOMS; species < k->species + SPECIES; species++)
        for (int c = 0; c < species->points.clusters; c++)
            for (int s = 0; s < species->sites; s++)
                scatter_add(k->force + s, (int32_t *)&species->points.cluster[c].particle,
                            species->block[c * species->sites + s].force);
    for (int i = 0; i < k->model.particles; i++) {
        quad scaled = k->force[i] * nm;
        for (int axis = 0; axis < 3; axis++) force[3 * i + axis] = scaled[axis];
    }
}

static Potentials begin(Kernel *k, const double *position, double edge) {
    Potentials p = potentials_in(&k->model, edge);
    read_positions(k, position, edge);
    read_local_positions(k, position, &k->species[SOLUTE].points);
    read_local_positions(k, position, &k->species[ATOMS].points);
    update_lists(k, &p);
    memset(k->force, 0, k->model.particles * sizeof(quad));
    return p;
}

/* Fills `force` [particle][axis]. The energy leaves out the long-range dispersion, and is NaN
   unless it was asked for. */
EXPORT double compute(Kernel *k, const double *position, double edge, const Coupling *coupling, int with_energy,
                      double *force) {
    unsigned usual = flush_subnormals();
    const Model *model = &k->model;
    Potentials p = begin(k, position, edge);
    double energy = direct_space(k, &p, SOLUTE, coupling, with_energy) + direct_space(k, &p, ATOMS, NULL, with_energy);
    if (model->waters) {
        float reach = reach_of(k, WATERS, WATERS, __builtin_sqrtf(p.cutoff2_counts));
        energy += water_pairs(model, &p, &k->species[WATERS].points, &k->list[WATERS][WATERS], reach, k->fixed,
                              k->force, k->lines, k->scratch, with_energy);
        energy += within_waters(&p, &k->species[WATERS]);
    }
    float scale = coupling->charge_scale;
    energy += exceptions(model, &p, &model->solute_pairs, scale * scale, k->local, k->force);
    energy += exceptions(model, &p, &model->solvent_exceptions, 1, k->local, k->force);
    energy += ordinary_pairs(&p, &model->solvent_pairs, k->fixed, k->force);
    Atoms atoms = {.box = k->local, .on_box = k->force, .box_force_scale = 1 / p.nm};
    energy += sum(angles(&atoms, &k->angles, BOX)) + sum(torsions(&atoms, &k->torsions, BOX));
    energy += sum(walls(&atoms, &k->reference.walls, BOX));
    energy += mixed_screening(&k->reference, &atoms, model->solute_atoms, 1 - (double)scale * scale, k->spare_force);
    energy += reciprocal_space(k, edge, scale, k->force);
    write_forces(k, p.nm, force);
    restore_subnormals(usual);
    return with_energy ? energy : NAN;
}

/* With the solute's charges scaled by s, the energy is a constant plus a s + b s^2. Gives a and b. */
EXPORT void charging_terms(Kernel *k, const double *position, double edge, double *terms) {
    unsigned usual = flush_subnormals();
    const Model *model = &k->model;
    Potentials p = begin(k, position, edge);
    double full = reciprocal_space(k, edge, 1, NULL), reversed = reciprocal_space(k, edge, -1, NULL);
    terms[0] = direct_space(k, &p, SOLUTE, &(Coupling){.charge_scale = 1}, 1) + (full - reversed) / 2;
    terms[1] = (full + reversed) / 2 - reciprocal_space(k, edge, 0, NULL) +
               exceptions(model, &p, &model->solute_pairs, 1, k->local, k->force) -
               exceptions(model, &p, &model->solute_pairs, 0, k->local, k->force);
    restore_subnormals(usual);
}

/* At full weight, and without the walls. */
EXPORT double reference_energy(Kernel *k, const double *position) {
    read_local_positions(k, position, &k->species[SOLUTE].points);
    Atoms atoms = {.box = k->local, .on_box = k->force};
    return mixed_screening(&k->reference, &atoms, k->model.solute_atoms, 1, k->spare_force);
}

EXPORT void soft_core_energies(Kernel *k, const double *position, double edge, int squarings, int shifts,
                               const double *shift, double *energy) {
    read_positions(k, position, edge);
    soft_core_table(&k->model, k->fixed, edge, squarings, shifts, shift, energy);
}

/* `trial` lists the centres, and then each shape's atoms. */
EXPORT void placement_energies(Kernel *k, const double *position, double edge, const Coupling *coupling, int shapes,
                               int centres, const double *trial, double *energy) {
    unsigned usual = flush_subnormals();
    Potentials p = potentials_in(&k->model, edge);
    int points = centres + shapes * k->model.solute_atoms;
    int_quad *fixed = allocate(points, sizeof *fixed);
    read_positions(k, position, edge);
    to_counts(points, trial, edge, fixed);
    placements(&k->model, &p, coupling, k->fixed, shapes, fixed + centres, centres, fixed, energy);
    free(fixed);
    restore_subnormals(usual);
}

/* The widest vector unit that this processor has and its system has switched on: 2, 1 or 0 for
   AVX-512, AVX2 or neither. Only the baseline build may be asked. */
#if defined(__x86_64__)
#include <cpuid.h>

EXPORT int vector_level(void) {
    unsigned a, b, c, d, saved;
    const unsigned base = bit_OSXSAVE | bit_AVX | bit_FMA | bit_POPCNT;
    const unsigned wide = bit_AVX512F | bit_AVX512DQ | bit_AVX512BW | bit_AVX512VL;
    if (!__get_cpuid(1, &a, &b, &c, &d) || (c & base) != base) return 0;
    __asm__("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if ((saved & 0x6) != 0x6 || !__get_cpuid_count(7, 0, &a, &b, &c, &d)) return 0;
    if (!(b & bit_AVX2) || !(b & bit_BMI) || !(b & bit_BMI2)) return 0;
    return (b & wide) == wide && (saved & 0xe0) == 0xe0 ? 2 : 1;
}
#elif defined(__aarch64__)
EXPORT int vector_level(void) { return 1; } /* NEON, which every one has */
#else
EXPORT int vector_level(void) { return 0; }
#endif
