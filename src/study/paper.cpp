#include "carmats/paper.hpp"

#include <fmt/format.h>

#include <array>
#include <cmath>
#include <map>

#include "carmats/description.hpp"
#include "carmats/error.hpp"
#include "io/output_file.hpp"
#include "io/text_file.hpp"
#include "io/toml.hpp"
#include "settings/document.hpp"
#include "support/workers.hpp"

namespace carmats {
namespace {

constexpr int kTables = 5;
constexpr std::array<std::string_view, kTables + 1> kFiles{
#include "paper_files.inc"
};

Json table_document(int table, const PaperOptions& paper) {
  Json document = parse_toml("table", kFiles.at(table - 1));
  Json& levels = document["sweep"]["n"];
  while (paper.largest_n && !levels.empty() && !(levels.back().get<double>() <= *paper.largest_n)) {
    levels.erase(levels.size() - 1);
  }
  if (levels.empty()) {
    throw InputError("largest_n", "it is below every level of the tables", "Give at least 10");
  }
  override_keys(document, to_json(paper.overrides));
  return document;
}

std::map<std::string_view, std::string_view> published_errors() {
  std::map<std::string_view, std::string_view> errors;
  for (const std::string_view line : split(trimmed(kFiles.back()), '\n')) {
    errors[line.substr(0, line.rfind(','))] = line.substr(line.rfind(',') + 1);
  }
  return errors;
}

/// From the cumulants of the truncated law, since a sample's own is unreliable in a long tail.
double exact_standard_error(const Description& description, const SummaryRow& row) {
  const ComponentDescription& component = description.components[0];
  const DriverDescription& driver = description.driver[0];
  const double variance = component.cumulants[1] + component.variance_bias;
  const double fourth = component.cumulants[3] * driver.kept_moments[3] / driver.cumulants[3];
  return std::sqrt((row.statistic == "mean" ? variance : fourth + 2 * variance * variance) /
                   static_cast<double>(row.paths));
}

std::string or_blank(double value, const char* format) {
  return std::isnan(value) ? "" : fmt::format(fmt::runtime(format), value + 0.0);
}

}  // namespace

std::string reproduce_paper(const std::filesystem::path& folder, const PaperOptions& paper,
                            const RunOptions& options) {
  std::vector<Experiment> experiments;
  for (int table = 1; table <= kTables; ++table) {
    experiments.push_back(Experiment::from_json(dump(table_document(table, paper))));
  }

  constexpr std::array kShareDone{0.0, 0.33, 0.335, 0.665, 0.67, 1.0};
  constexpr const char* kLine = "{:>5} {:>4} {:>6} {:>9} {:>4} {:>10} {:>10} {:>11} {:>10} {:>6}\n";
  const auto published = published_errors();
  std::string csv =
      "table,alpha,p,n,statistic,t,paths,our_error,published_error,exact_bias,standard_error\n";
  std::string text;
  int compared = 0;
  double largest_score = 0;
  for (int table = 1; table <= kTables; ++table) {
    const Experiment& experiment = experiments[table - 1];
    text += table_document(table, paper)["title"].get<std::string>() + "\n" +
            fmt::format(kLine, "alpha", "p", "n", "statistic", "t", "our error", "published",
                        "exact bias", "std error", "z");
    // The tables set out to show the errors that the warnings are about.
    const RunOptions quiet{
        .team = options.team,
        .progress = part_of(options.progress, kShareDone.at(table - 1), kShareDone.at(table))};
    for (const SummaryRow& row : experiment.run(folder / fmt::format("table{}", table), quiet)) {
      const Settings& settings = experiment.settings(row.cell);
      const std::string key = fmt::format("{},{},{},{},{},{}", table, *settings.alpha, *settings.p,
                                          *settings.n, row.statistic, row.t);
      const std::string_view theirs = published.contains(key) ? published.at(key) : "";
      const double error = row.estimate - row.exact;
      const double spread = exact_standard_error(describe(settings), row);
      const double score = (error - row.bias) / spread;
      compared += std::isnan(score) ? 0 : 1;
      largest_score = std::fmax(largest_score, std::abs(score));
      csv += fmt::format("{},{},{},{},{},{}\n", key, row.paths, error, theirs, row.bias + 0.0,
                         or_blank(spread, "{}"));
      text += fmt::format(kLine, *settings.alpha, *settings.p, *settings.n, row.statistic, row.t,
                          or_blank(error, "{:.4f}"), theirs, or_blank(row.bias, "{:.4f}"),
                          std::isnan(spread) ? "none" : or_blank(spread, "{:.4f}"),
                          or_blank(score, "{:.1f}"));
    }
    text += "\n";
  }
  if (options.team != nullptr && options.team->rank() > 0) return "";
  write_file(folder / "tables.csv", csv);
  return text +
         fmt::format(
             "z = (our error - exact bias) / standard error. The largest |z| of {} is {:.1f}.\n"
             "The cells of a table share one seed, so their errors move together.\n"
             "A variance in Table 5 has no standard error, as the fourth moment is infinite.\n",
             compared, largest_score);
}

}  // namespace carmats
