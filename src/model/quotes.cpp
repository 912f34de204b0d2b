#include "model/quotes.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <set>
#include <string>
#include <vector>

#include "carmats/error.hpp"
#include "support/limits.hpp"
#include "support/phase.hpp"

namespace carmats {
namespace {

constexpr const char* kQuotesKey = "underlying.forward_file";

struct Quote {
  double from;
  double to;  ///< The midnight at which it ends.
  double price;
  std::string name;
};

/// The evenly spaced times over which a quote is a mean.
struct Deliveries {
  double anchor = 0;
  double step = 1;

  /// Those of the grid where it has a time in each day; and otherwise days or, if the shape has a
  /// season within the day, hours.
  Deliveries(const Calendar& calendar, const std::optional<Grid>& grid,
             const Observable& observable)
      : step(calendar.day()) {
    const double day = calendar.day();
    if (std::ranges::any_of(observable.seasons,
                            [&](const auto& season) { return season[0] < 2 * day; }))
      step = day / 24;
    if (!grid) return;
    anchor = grid->first();
    for (std::size_t point = 1; point < (grid->is_regular() ? 2 : grid->points()); ++point) {
      // Finer than a minute, a mean no longer changes.
      if (grid->step(point) > 0 && grid->step(point) < step * (1 - 1e-9))
        step = std::max(grid->step(point), day / 1440);
    }
  }

  /// The number of the first at or after a time.
  [[nodiscard]] std::int64_t from(double time) const {
    return static_cast<std::int64_t>(std::ceil((time - anchor) / step - 1e-6));
  }
};

Quote quote_of(const std::vector<double>& row, const Calendar& calendar) {
  const auto day_text = [&](double time) {
    return calendar.has_dates() ? calendar.date(time).substr(0, 10) : fmt::format("{}", time);
  };
  Quote quote{row[0], calendar.next_midnight(row[1]), row[2],
              fmt::format("{} to {}", day_text(row[0]), day_text(row[1]))};
  if (row[1] < row[0] || calendar.seconds_of_day(row[0]) != 0 ||
      calendar.seconds_of_day(row[1]) != 0) {
    throw InputError(
        kQuotesKey,
        fmt::format("the quote for {} does not run from one day to the same or a later one",
                    quote.name),
        "Give the first and the last day of delivery, as dates or as whole days; with another unit "
        "of time give time_unit");
  }
  if (quote.to - quote.from > limits::kQuotedDays * calendar.day())
    throw InputError(kQuotesKey,
                     fmt::format("the quote for {} is past the limit of {} days", quote.name,
                                 limits::kQuotedDays),
                     "Check its dates");
  return quote;
}

/// What is left of each quote from time 0 on, the shortest first.
std::vector<Quote> open_quotes(const Matrix& rows, const Calendar& calendar,
                               Diagnostics& diagnostics) {
  std::vector<Quote> quotes;
  for (const std::vector<double>& row : rows) {
    Quote quote = quote_of(row, calendar);
    if (quote.from < -1e-9 * calendar.day()) {
      diagnostics.warn(
          Code::quotes_left_out,
          fmt::format("{}: the quote for {} {}", kQuotesKey, quote.name,
                      quote.to > 0 ? "began before time 0, and is taken for what is left of it"
                                   : "is over by time 0, and is not used"));
      quote.from = 0;
    }
    if (quote.to > quote.from) quotes.push_back(quote);
  }
  if (quotes.empty())
    throw InputError(kQuotesKey, "every quote is over by time 0",
                     "Check the dates, and start_date");
  std::ranges::stable_sort(quotes, {}, [](const Quote& quote) { return quote.to - quote.from; });
  return quotes;
}

/// Between two neighbouring ends of quotes, Σ E S is constant · weight + shift.
struct Stretch {
  QuotedPeriod period;
  double count = 0;
  double weight = 0;
  double shift = 0;
  const Quote* setter = nullptr;
};

std::vector<Stretch> pieces_of(const std::vector<Quote>& quotes, const Deliveries& deliveries,
                               const Calendar& calendar, const Observable& observable) {
  std::set<double> ends;
  for (const Quote& quote : quotes) ends.insert({quote.from, quote.to});
  std::vector<Stretch> pieces;
  for (auto end = std::next(ends.begin()); end != ends.end(); ++end) {
    Stretch piece{{*std::prev(end), *end, 0}};
    const auto covers = [&](const Quote& quote) {
      return quote.from <= piece.period.from && *end <= quote.to;
    };
    if (std::ranges::none_of(quotes, covers)) continue;
    pulse();
    for (std::int64_t k = deliveries.from(piece.period.from); k < deliveries.from(*end);
         ++k, ++piece.count) {
      const double shape = observable.pattern(
          calendar, deliveries.anchor + static_cast<double>(k) * deliveries.step);
      piece.weight += observable.is_exponential() ? std::exp(shape) : 1;
      piece.shift += observable.is_exponential() ? 0 : shape;
    }
    if (piece.count > 0) pieces.push_back(piece);
  }
  return pieces;
}

/// Gives one constant to the pieces that no shorter quote has set.
void match(const Quote& quote, bool is_exponential, std::vector<Stretch>& pieces) {
  std::vector<Stretch*> open;
  std::set<std::string> others;
  double count = 0;
  double known = 0;
  double weight = 0;
  for (Stretch& piece : pieces) {
    if (piece.period.from < quote.from || piece.period.to > quote.to) continue;
    count += piece.count;
    known += piece.period.constant * piece.weight + piece.shift;
    if (piece.setter == nullptr) {
      weight += open.emplace_back(&piece)->weight;
    } else if (others.size() < 4) {
      others.insert(piece.setter->name);
    }
  }
  const double left = quote.price * count - known;
  // Prices are rounded to a cent, and markets weight days by their hours.
  const double allowed =
      std::max(5e-4 * std::abs(quote.price), std::abs(quote.price) > 1 ? 0.0101 : 0);
  if (open.empty() ? std::abs(left) > allowed * count : is_exponential && left <= 0) {
    throw InputError(
        kQuotesKey,
        fmt::format(
            "the quote of {} for {} does not agree with those for {}{}, which give {}{:.6g}",
            quote.price, quote.name, fmt::join(others, ", "),
            others.size() == 4 ? " and others" : "", open.empty() ? "" : "at least ",
            known / count),
        "Correct one of them, or remove it");
  }
  for (Stretch* piece : open) {
    piece->period.constant = left / weight;
    piece->setter = &quote;
  }
}

}  // namespace

void match_quotes(const Matrix& rows, const Calendar& calendar, const std::optional<Grid>& grid,
                  Observable& observable, Diagnostics& diagnostics) {
  if (rows.size() > limits::kQuotes)
    throw InputError(kQuotesKey, fmt::format("it has {} quotes, past the limit", rows.size()),
                     fmt::format("Give at most {}", limits::kQuotes));
  const std::vector<Quote> quotes = open_quotes(rows, calendar, diagnostics);
  std::vector<Stretch> pieces =
      pieces_of(quotes, Deliveries(calendar, grid, observable), calendar, observable);
  for (const Quote& quote : quotes) match(quote, observable.is_exponential(), pieces);
  for (const Stretch& piece : pieces) observable.periods.push_back(piece.period);
}

}  // namespace carmats
