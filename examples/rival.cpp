// Differential evolution in C++, as an optimiser that hep runs. From the repository's root:
//
//     g++ -O2 -o examples/rival examples/rival.cpp
//     hep run variant=hep,program "variant.command=examples/rival --scale {scale}" variant.scale=0.5,0.9

// ---- Paste from here ----
#include <cstdio>
#include <cstdlib>
#include <vector>

namespace hep {
int dim, seed;
long long budget;
std::vector<double> lower, upper;

inline void read(double* numbers, int count) {
    for (int i = 0; i < count; i++)
        if (std::scanf("%lf", numbers + i) != 1) std::exit(0);  // the run has ended
}

// Call this first. Take the size, the budget, the seed and the box from the variables above.
inline void start() {
    if (std::scanf("%d %lld %d", &dim, &budget, &seed) != 3) std::exit(1);
    lower.resize(dim);
    upper.resize(dim);
    read(lower.data(), dim);
    read(upper.data(), dim);
}

// Call this in place of your test function. x has `points` points one after another, and f gets their values.
inline void evaluate(const double* x, double* f, int points) {
    for (int i = 0; i < points * dim; i++) std::printf("%.17g ", x[i]);
    std::printf("\n");
    std::fflush(stdout);
    read(f, points);
}
}  // namespace hep
// ---- to here ----

#include <algorithm>
#include <random>
#include <string>

int main(int argc, char** argv) {
    const double scale = argc == 3 && std::string(argv[1]) == "--scale" ? std::atof(argv[2]) : 0.5;
    const double crossover = 0.9;
    const int size = 30;

    hep::start();
    const int dim = hep::dim;
    std::mt19937 rng(hep::seed);
    auto uniform = [&] { return rng() / 4294967296.0; };

    std::vector<double> x(size * dim), f(size), trials(size * dim), values(size);
    for (int i = 0; i < size; i++)
        for (int j = 0; j < dim; j++) x[i * dim + j] = hep::lower[j] + uniform() * (hep::upper[j] - hep::lower[j]);
    hep::evaluate(x.data(), f.data(), size);

    while (true) {  // hep ends the program when the budget is spent
        for (int i = 0; i < size; i++) {
            int a, b, c;
            do a = rng() % size; while (a == i);
            do b = rng() % size; while (b == i || b == a);
            do c = rng() % size; while (c == i || c == a || c == b);
            const int forced = rng() % dim;
            for (int j = 0; j < dim; j++) {
                const double mutant = x[a * dim + j] + scale * (x[b * dim + j] - x[c * dim + j]);
                const double inside = std::min(std::max(mutant, hep::lower[j]), hep::upper[j]);
                trials[i * dim + j] = j == forced || uniform() < crossover ? inside : x[i * dim + j];
            }
        }
        hep::evaluate(trials.data(), values.data(), size);
        for (int i = 0; i < size; i++) {
            if (values[i] <= f[i]) {
                std::copy_n(&trials[i * dim], dim, &x[i * dim]);
                f[i] = values[i];
            }
        }
    }
}
