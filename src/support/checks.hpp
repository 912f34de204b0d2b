#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

/// Checks of single values. Each throws an InputError that names the key.
namespace carmats {

double require_finite(const std::string& key, double value);
void require_finite(const std::string& key, std::span<const double> values);
double require_positive(const std::string& key, double value);
double require_non_negative(const std::string& key, double value);

/// The index of `value` in `choices`; an absent value is the first choice.
std::size_t require_choice(const std::string& key, const std::optional<std::string>& value,
                           const std::vector<std::string_view>& choices);

/// Suggests the nearest of the known keys.
[[noreturn]] void reject_unknown_key(const std::string& key,
                                     const std::vector<std::string_view>& known);

/// The user's text, shortened and with control characters escaped, for use in a message.
std::string printable(std::string_view text);

}  // namespace carmats
