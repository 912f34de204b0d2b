#pragma once

#include <functional>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "payoff/algebra.hpp"

namespace carmats {

/// What the names in a formula stand for. The functions may throw InputError.
struct Vocabulary {
  /// An underlying at these times, each of weight 1.
  using Asset = std::function<Fixings(const std::vector<double>& times)>;

  std::vector<double> times;  ///< Of the fixings.
  double rate;
  double elapsed;  ///< As in a Model.
  std::map<std::string, Asset, std::less<>> assets;
  /// Constants, and the payoffs of other functionals. A name that comes twice is ambiguous.
  std::multimap<std::string, std::function<Expression()>, std::less<>> values;
  std::function<double(std::string_view date)> time_of;
  Algebra::Share share;
  Algebra::MayEqual may_equal;
};

/// Whether the language itself has this name.
bool is_word_of_formulas(std::string_view name);

/// The undiscounted payoff. It throws an InputError that gives the place, and names `owner`.
Expression parse_formula(std::string_view text, const std::string& owner,
                         const Vocabulary& vocabulary);

/// The same for a value at each of the fixings, as if a fold were around it.
Expression parse_value_at_fixings(std::string_view text, const std::string& owner,
                                  const Vocabulary& vocabulary);

}  // namespace carmats
