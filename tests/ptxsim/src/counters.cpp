#include "counters.hpp"

#include <fstream>
#include <iomanip>
#include <map>
#include <mutex>
#include <utility>

#include "options.hpp"
#include "tally.hpp"

namespace ptxsim {
namespace {

constexpr std::array kUnitNames{
    "integer", "integer_multiply", "divide32",   "divide64", "fp32", "fp64",   "float_divide",
    "special", "conversion",       "load_store", "move",     "warp", "control"};
static_assert(kUnitNames.size() == static_cast<std::size_t>(Unit::none));

using Counts = std::map<std::string, u64>;

struct KernelTotals {
  Counts counts;
  std::map<const Program*, std::vector<Issues>> issues;
};

struct Totals {
  std::mutex mutex;
  Counts host{{"launches", 0}, {"mallocs", 0}, {"frees", 0}, {"synchronisations", 0}};
  std::map<std::string, KernelTotals> kernels;
};

Totals& totals = *new Totals;

/// Calls visit(instruction, issues) for each PTX instruction that ran.
template <class Visit>
void for_each_issued(const KernelTotals& kernel, Visit&& visit) {
  for (const auto& [program, issues] : kernel.issues) {
    for (std::size_t pc = 0; pc < issues.size(); ++pc) {
      const Instruction& instruction = program->code[pc];
      if (instruction.unit != Unit::none && issues[pc].warps > 0) visit(instruction, issues[pc]);
    }
  }
}

double mean_lanes(Issues issues) {
  return static_cast<double>(issues.lanes) / static_cast<double>(std::max<u64>(issues.warps, 1));
}

/// The work of one kernel, or of all.
struct Summary {
  void add(const KernelTotals& kernel) {
    for (const auto& [name, value] : kernel.counts) counts[name] += value;
    for (const char* unit : kUnitNames) warps[unit] += 0, lanes[unit] += 0;
    for_each_issued(kernel, [&](const Instruction& instruction, Issues issues) {
      warps[kUnitNames[static_cast<int>(instruction.unit)]] += issues.warps;
      lanes[kUnitNames[static_cast<int>(instruction.unit)]] += issues.lanes;
      all = {all.warps + issues.warps, all.lanes + issues.lanes};
    });
  }

  Counts counts;
  Counts warps;
  Counts lanes;
  Issues all;
};

std::ostream& operator<<(std::ostream& out, const Counts& counts) {
  const char* separator = "";
  for (const auto& [name, value] : counts) {
    out << std::exchange(separator, ", ") << std::quoted(name) << ": " << value;
  }
  return out;
}

std::ostream& operator<<(std::ostream& out, const Summary& summary) {
  return out << "{\n   \"warp_instructions\": " << summary.all.warps
             << ", \"lane_instructions\": " << summary.all.lanes
             << ", \"lane_utilisation\": " << mean_lanes(summary.all) / kLanes
             << (summary.counts.empty() ? "" : ",\n   ") << summary.counts
             << ",\n   \"warp_classes\": {" << summary.warps << "},\n   \"lane_classes\": {"
             << summary.lanes << "}}";
}

std::string counters_json() {
  std::ostringstream out;
  out << "{\"host\": {" << totals.host << "},\n \"kernels\": {";
  const char* separator = "\n  ";
  Summary total;
  for (const auto& [name, kernel] : totals.kernels) {
    Summary own;
    own.add(kernel);
    total.add(kernel);
    out << std::exchange(separator, ",\n  ") << std::quoted(name) << ": " << own;
  }
  out << "},\n \"total\": " << total << "}\n";
  return out.str();
}

void write(const std::string& file, std::string_view text) {
  if (file == "-") {
    std::fwrite(text.data(), 1, text.size(), stderr);
  } else if (!(std::ofstream(file) << text << std::flush)) {
    fail("cannot write ", file);
  }
}

/// Each module's PTX is written beside the profile.
void write_profile(const std::string& file) {
  std::ostringstream out;
  out << std::fixed << std::setprecision(1);
  std::map<const char*, std::size_t> modules;
  for (const auto& [name, kernel] : totals.kernels) {
    const Program& program = *kernel.issues.begin()->first;
    const auto [module, is_new] = modules.emplace(program.ptx.data(), modules.size());
    const std::string suffix = "." + std::to_string(module->second) + ".ptx";
    if (is_new) write(file + suffix, program.ptx);
    out << "#\t" << suffix << '\t' << program.entry << '\t' << name << '\n';
    for_each_issued(kernel, [&](const Instruction& instruction, Issues issues) {
      out << instruction.source->line << '\t' << issues.warps << '\t' << mean_lanes(issues) << '\t'
          << instruction.source->text << '\n';
    });
  }
  write(file, out.str());
}

// A process that did not use a GPU, such as a shell around the program, writes nothing.
[[gnu::destructor]] void write_at_exit() {
  const std::lock_guard lock(totals.mutex);
  if (totals.kernels.empty() && totals.host["mallocs"] == 0) return;
  if (!options().counters_file.empty()) write(options().counters_file, counters_json());
  if (!options().profile_file.empty()) write_profile(options().profile_file);
}

}  // namespace

void count(const std::string& name, u64 amount) {
  const std::lock_guard lock(totals.mutex);
  totals.host[name] += amount;
}

void count_peak(const std::string& name, u64 value) {
  const std::lock_guard lock(totals.mutex);
  totals.host[name] = std::max(totals.host[name], value);
}

void count_launch(const Context& context, u64 threads) {
  const std::lock_guard lock(totals.mutex);
  ++totals.host["launches"];
  KernelTotals& kernel = totals.kernels[context.program.name];
  ++kernel.counts["launches"];
  kernel.counts["threads"] += threads;
  kernel.counts["sectors_read"] += context.global.read().requested;
  kernel.counts["sectors_written"] += context.global.written().requested;
  kernel.counts["distinct_sectors_read"] += context.global.read().distinct;
  kernel.counts["distinct_sectors_written"] += context.global.written().distinct;
  kernel.counts["shared_requests"] += context.banks.requests;
  kernel.counts["shared_bank_conflicts"] += context.banks.conflicts;
  kernel.counts["global_atomics"] += context.global_atomics;
  kernel.counts["shared_atomics"] += context.shared_atomics;
  std::vector<Issues>& issues = kernel.issues[&context.program];
  issues.resize(context.issues.size());
  for (std::size_t pc = 0; pc < issues.size(); ++pc) {
    issues[pc].warps += context.issues[pc].warps;
    issues[pc].lanes += context.issues[pc].lanes;
  }
}

}  // namespace ptxsim

std::uint64_t ptxsim_count(const char* name) {
  const std::lock_guard lock(ptxsim::totals.mutex);
  const auto found = ptxsim::totals.host.find(name);
  return found == ptxsim::totals.host.end() ? 0 : found->second;
}
