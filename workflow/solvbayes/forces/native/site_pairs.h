/* One site with the sites of its neighbouring clusters: the solute, and any solvent but water. */
#pragma once

#include "model.h"
#include "neighbours.h"

/* One site of each member of a cluster. A cluster of waters has a block for each of their sites. */
typedef struct {
    Points at;
    vf charge, half_sigma, root_depth;
    vi molecule, present;
    Vectors force;
} Block;

typedef struct {
    Points at;
    float charge, half_sigma, root_depth;
    int32_t molecule;
    Vectors force;
    vf energy;
} Site;

enum { COULOMB = 1, LENNARD_JONES = 2, SOFT_CORE = 4, ENERGY = 8 };

INLINE void meet_block(const Potentials *p, const Coupling *coupling, Site *site, Block *block, vi allowed,
                       const int terms) {
    Vectors d = separation(site->at, block->at);
    /* Inside a soft core two sites can meet. */
    vf r2_counts = terms & SOFT_CORE ? larger(squared(d), all(1e6f)) : squared(d);
    vi counts = (r2_counts < p->cutoff2_counts) & allowed;
    vf r2 = r2_counts * (p->nm * p->nm), inverse = inverse_root(r2);
    Term total = {0};
    if (terms & (LENNARD_JONES | SOFT_CORE)) {
        vf sigma = site->half_sigma + block->half_sigma, depth = site->root_depth * block->root_depth;
        total = terms & SOFT_CORE ? soft_core(coupling, sigma * sigma, depth, r2, inverse * inverse)
                                  : lennard_jones(sigma * sigma, depth, inverse * inverse);
        total = switched(p, total, r2 * inverse, inverse);
    }
    if (terms & COULOMB) {
        Term coulomb = screened_coulomb(p, r2_counts, inverse);
        vf product = site->charge * block->charge;
        total.energy += product * coulomb.energy;
        total.push += product * coulomb.push;
    }
    vf push = where(counts, total.push);
    if (terms & ENERGY) site->energy += where(counts, total.energy);
    add_scaled(&site->force, push, d);
    subtract_scaled(&block->force, push, d);
}

INLINE void meet_blocks_with(const Potentials *potentials, const Coupling *coupling, Site *given, Block *blocks,
                             int stride, const int32_t *cluster, int count, const int terms) {
    const Potentials p = *potentials;
    Site site = *given;
    for (int k = 0; k < count; k++) {
        Block *block = &blocks[cluster[k] * stride];
        meet_block(&p, coupling, &site, block, (block->molecule != site.molecule) & block->present, terms);
    }
    *given = site;
}

static void meet_blocks(const Potentials *p, const Coupling *coupling, Site *site, Block *blocks, int stride,
                        const int32_t *cluster, int count, int terms) {
#define VARIANT(chosen)                                                                      \
    case chosen: meet_blocks_with(p, coupling, site, blocks, stride, cluster, count, chosen); break; \
    case chosen | ENERGY: meet_blocks_with(p, coupling, site, blocks, stride, cluster, count, chosen | ENERGY); break
    switch (terms) {
        VARIANT(COULOMB);
        VARIANT(LENNARD_JONES);
        VARIANT(SOFT_CORE);
        VARIANT(COULOMB | LENNARD_JONES);
        VARIANT(COULOMB | SOFT_CORE);
    }
#undef VARIANT
}

/* Some points, with the sites that belong to each. */
typedef struct {
    PointSet points;
    int sites;
    int terms[4]; /* which of COULOMB and LENNARD_JONES each site has in any member */
    Block *block;
} Species;

/* Every pair of a site of `from` with a site of `to`. `coupling` is NULL unless `from` is the solute. */
static double site_pairs(const Potentials *p, const Coupling *coupling, const Species *from, Species *to,
                         const NeighbourList *list, float reach, quad *force, int32_t *near, int with_energy) {
    double total = 0;
    for (int i = 0; i < from->points.count && to->points.count; i++) {
        int c = i / W, lane = i % W;
        const Block *own = &from->block[c];
        Site site = {
            .at = lane_of(&own->at, lane),
            .charge = own->charge[lane] * (coupling ? coupling->charge_scale : 1),
            .half_sigma = own->half_sigma[lane],
            .root_depth = own->root_depth[lane] * (coupling ? coupling->depth_scale : 1),
            .molecule = own->molecule[lane],
        };
        int own_terms = (site.charge ? COULOMB : 0) | (site.root_depth ? LENNARD_JONES : 0), count = 0;
        if (!own_terms) continue;
        for (int k = list->start[i]; k < list->start[i + 1]; k++) {
            Points other = to->points.cluster[list->cluster[k]].now;
            near[count] = list->cluster[k];
            count += bits_of(squared(separation(site.at, other)) < reach * reach) != 0;
        }
        if (from == to) {
            vi later = (LANES > lane) & own->present & (own->molecule != site.molecule);
            meet_block(p, coupling, &site, &to->block[c], later, COULOMB | LENNARD_JONES | ENERGY);
        }
        for (int s = 0; s < to->sites; s++) {
            int terms = own_terms & to->terms[s];
            if (coupling && coupling->core_shift && terms & LENNARD_JONES) terms ^= LENNARD_JONES | SOFT_CORE;
            meet_blocks(p, coupling, &site, to->block + s, to->sites, near, count, terms | (with_energy ? ENERGY : 0));
        }
        force[from->points.cluster[c].particle[lane]] += sums(site.force);
        total += sum(site.energy);
    }
    return total;
}
