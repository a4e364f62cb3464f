/* The solute's soft-core energy in many trial placements: each of some shapes, at each of some centres. */
#pragma once

#include "model.h"

typedef struct {
    Points at;
    vf half_sigma, root_depth; /* the padding has no depth */
    vf inverse_sigma2, depth;  /* with the present solute atom */
} SolventSites;

static int list_solvent_sites(const Model *model, const int_quad *fixed, SolventSites *sites) {
    int count = 0;
    for (int j = model->solute_atoms; j < model->particles; j++) {
        if (!model->root_depth[j]) continue;
        SolventSites *to = &sites[count / W];
        int lane = count++ % W;
        to->at.x[lane] = fixed[j][0], to->at.y[lane] = fixed[j][1], to->at.z[lane] = fixed[j][2];
        to->half_sigma[lane] = model->half_sigma[j], to->root_depth[lane] = model->root_depth[j];
    }
    return (count + W - 1) / W;
}

INLINE double atom_energy(const Potentials *p, const Coupling *c, const SolventSites *sites, int vectors, int_quad atom) {
    Points at = all_points(atom);
    vf total = all(0);
    for (const SolventSites *s = sites; s < sites + vectors; s++) {
        vf r2_counts = squared(separation(at, s->at)), r2 = larger(r2_counts * (p->nm * p->nm), all(1e-12f));
        Term pair = soft_core(c, all(1), s->depth, r2 * s->inverse_sigma2, all(0));
        vi acting = (r2_counts < p->cutoff2_counts) & (s->depth != 0); /* or 0 times infinity is NaN */
        total += where(acting, switched(p, pair, root(r2), all(0)).energy);
    }
    return sum(total);
}

/* `shape` is [shape][atom], from a centre. Fills `energy` [shape][centre]. */
static void placements(const Model *model, const Potentials *p, const Coupling *c, const int_quad *fixed, int shapes,
                       const int_quad *shape, int centres, const int_quad *centre, double *energy) {
    SolventSites *sites = allocate(model->particles / W + 1, sizeof *sites);
    int vectors = list_solvent_sites(model, fixed, sites);
    memset(energy, 0, shapes * centres * sizeof *energy);
    for (int i = 0; i < model->solute_atoms; i++) {
        if (!model->root_depth[i]) continue;
        for (SolventSites *s = sites; s < sites + vectors; s++) {
            vf sigma = larger(s->half_sigma + model->half_sigma[i], all(1e-3f));
            s->inverse_sigma2 = 1 / (sigma * sigma);
            s->depth = s->root_depth * (float)(model->root_depth[i] * c->depth_scale);
        }
        for (int n = 0; n < shapes * centres; n++)
            energy[n] += atom_energy(p, c, sites, vectors, shape[n / centres * model->solute_atoms + i] + centre[n % centres]);
    }
    free(sites);
}
