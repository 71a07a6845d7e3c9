// cgal_driver COUNT DIMENSION EPSILON, in a folder that has the file "points" of raw doubles.
// Writes to "answer" the seconds, the centre and the defining matrix, whose scale is arbitrary.

#include <CGAL/Cartesian_d.h>
#include <CGAL/Gmpzf.h>
#include <CGAL/Approximate_min_ellipsoid_d.h>
#include <CGAL/Approximate_min_ellipsoid_d_traits_d.h>

#include <chrono>
#include <fstream>
#include <string>
#include <vector>

using Traits = CGAL::Approximate_min_ellipsoid_d_traits_d<CGAL::Cartesian_d<double>, CGAL::Gmpzf>;
using Clock = std::chrono::steady_clock;

int main(int argc, char** argv) {
    if (argc != 4) return 2;
    const int count = std::stoi(argv[1]), dimension = std::stoi(argv[2]);

    std::ifstream input("points", std::ios::binary);
    std::vector<Traits::Point> points;
    std::vector<double> row(dimension);
    for (int i = 0; i < count; ++i) {
        if (!input.read(reinterpret_cast<char*>(row.data()), dimension * sizeof(double))) return 2;
        points.emplace_back(dimension, row.begin(), row.end());
    }

    const auto started = Clock::now();
    CGAL::Approximate_min_ellipsoid_d<Traits> fit(std::stod(argv[3]), points.begin(), points.end());
    std::vector<double> answer{std::chrono::duration<double>(Clock::now() - started).count()};
    if (!fit.is_full_dimensional()) return 1;

    answer.insert(answer.end(), fit.center_cartesian_begin(), fit.center_cartesian_end());
    for (int i = 0; i < dimension; ++i)
        for (int j = 0; j < dimension; ++j) answer.push_back(fit.defining_matrix(i, j));
    std::ofstream("answer", std::ios::binary)
        .write(reinterpret_cast<const char*>(answer.data()), answer.size() * sizeof(double));
}
