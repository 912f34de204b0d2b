#include <CLI/CLI.hpp>
#include <algorithm>
#include <iostream>

#include "carmats/error.hpp"
#include "carmats/version.hpp"
#include "cli/flag_values.hpp"
#include "cli/invocation.hpp"
#include "io/text_file.hpp"
#include "support/checks.hpp"

namespace carmats::cli {
namespace {

struct Option {
  std::string_view name;
  std::string_view value;  ///< Empty for a switch.
  std::string_view help;
};

struct Command {
  std::string_view name;
  std::string_view help;
  std::string_view files;  ///< Empty if it takes none.
  std::vector<std::string_view> keys;
  std::vector<Option> options;
};

std::vector<Command> commands() {
  const std::vector<std::string_view> all = settings_key_names();
  const Option json{"json", "", "Print JSON"};
  return {
      {"simulate",
       "Simulate CARMA paths; with no output, print sample beside exact moments",
       "FILE",
       all,
       {}},
      {"levy", "Simulate paths of the driver; --times 1 gives i.i.d. variates", "FILE", all, {}},
      {"describe",
       "Print roots, moments, the chosen n and kappa, and the errors that remain",
       "FILE",
       all,
       {json, {"lags", "LIST", "Lags for auto- and cross-covariances"}}},
      {"law",
       "Print values of the exact law",
       "FILE",
       all,
       {json,
        {"cdf", "LIST", "Points"},
        {"sf", "LIST", "Points; the upper tail"},
        {"pdf", "LIST", "Points"},
        {"logcdf", "LIST", "Points"},
        {"logsf", "LIST", "Points"},
        {"logpdf", "LIST", "Points"},
        {"quantile", "LIST", "Probabilities"},
        {"autocovariance", "LIST", "Lags"},
        {"spectrum", "LIST", "Angular frequencies"},
        {"cf", "LIST", "Arguments of the characteristic function"},
        {"kernel", "LIST", "Lags"},
        {"time", "NUMBER", "For the driver or a known start (the grid's last time)"},
        {"component", "NUMBER", "Of a multivariate process (0)"}}},
      {"run",
       "Run or resume an experiment in the folder --output",
       "FILE",
       all,
       {{"dry_run", "", "Print the cells, the cost and the memory"},
        {"shard", "K/N", "Draw share K of N, from 0"}}},
      {"merge", "Join the shards of an experiment", "FOLDERS", {"output"}, {}},
      {"paper",
       "Run the paper's Tables 1 to 5 in the folder --output",
       "",
       {"paths", "seed", "backend", "precision", "threads", "devices", "output"},
       {{"largest_n", "NUMBER", "Leave out the levels above this"}}},
      {"report",
       "Turn an experiment's folder into an HTML page (needs the Python package)",
       "FOLDER",
       {"output"},
       {}},
      {"verify", "Check every back end against the reference and the exact law", "", {}, {}}};
}

std::string replaced(std::string_view name, char from, char to) {
  std::string text(name);
  std::replace(text.begin(), text.end(), from, to);
  return text;
}

void declare(CLI::App& app, const Command& command, Invocation& result) {
  CLI::App* parser =
      app.add_subcommand(std::string(command.name), std::string(command.help))->allow_extras();
  parser->option_defaults()->multi_option_policy(CLI::MultiOptionPolicy::TakeLast);
  if (!command.files.empty()) {
    parser->footer("Arguments: " + std::string(command.files) + ". Flags override a file.");
  }
  for (const Option& option : command.options) {
    const std::string flag = "--" + replaced(option.name, '_', '-');
    const auto store = [&result, option](const std::string& text) {
      result.options[std::string(option.name)] = text;
    };
    if (option.value.empty()) {
      parser->add_flag_callback(
          flag, [store] { store(""); }, std::string(option.help));
    } else {
      parser->add_option_function<std::string>(flag, store, std::string(option.help))
          ->type_name(std::string(option.value));
    }
  }
  for (const Key& key : settings_keys()) {
    if (std::count(command.keys.begin(), command.keys.end(), key.name) == 0) continue;
    const std::string name(key.name);
    const auto store = [&result, name, key](const std::string& text) {
      result.keys[name] = flag_value(name, key.form, text);
    };
    constexpr std::array kForms{"TEXT", "NUMBER", "LIST", "JSON"};
    parser
        ->add_option_function<std::string>(
            (name == "output" ? "-o,--" : "--") + replaced(name, '_', '-'), store,
            std::string(key.help))
        ->type_name(kForms.at(static_cast<std::size_t>(key.form)));
  }
}

void take_arguments(const Command& command, const std::vector<std::string>& words,
                    Invocation& result) {
  std::vector<std::string_view> known = command.keys;
  for (const Option& option : command.options) known.push_back(option.name);
  known.emplace_back("help");
  for (const std::string& word : words) {
    if (!word.starts_with("--") || word == "--") continue;
    const std::string name = replaced(word.substr(2, word.find('=') - 2), '-', '_');
    if (std::count(known.begin(), known.end(), name) == 0) reject_unknown_key(name, known);
    throw InputError(name, "flags are spelt with hyphens", "Write --" + replaced(name, '_', '-'));
  }
  std::copy_if(words.begin(), words.end(), std::back_inserter(result.files),
               [](const std::string& word) { return word != "--"; });
  const std::size_t most = command.files.empty()          ? 0
                           : command.files.ends_with('S') ? words.size()
                                                          : 1;
  const bool stray_number = !result.files.empty() && parse_number(result.files.back()) &&
                            !std::filesystem::exists(result.files.back());
  if (result.files.size() > most || stray_number) {
    throw InputError(result.command,
                     "'" + printable(result.files.back()) + "' is one argument too many",
                     "Separate the values of a list by commas, with no spaces");
  }
}

}  // namespace

std::optional<Invocation> parse_command_line(int argc, char** argv) {
  Invocation result;
  CLI::App app("Monte Carlo for CARMA processes driven by p-tempered stable noise.", "carmats");
  app.set_version_flag("--version", "carmats " + std::string(kVersion));
  app.require_subcommand(0, 1)->allow_extras();
  const std::vector<Command> all = commands();
  for (const Command& command : all) declare(app, command, result);
  try {
    app.parse(argc, argv);
  } catch (const CLI::Success& done) {
    app.exit(done);
    return std::nullopt;
  } catch (const CLI::ParseError& error) {
    throw InputError("flags", error.what(), "See --help");
  }
  std::vector<std::string_view> names;
  for (const Command& command : all) {
    names.push_back(command.name);
    if (!app.got_subcommand(std::string(command.name))) continue;
    result.command = command.name;
    take_arguments(command, app.remaining(true), result);
    return result;
  }
  if (argc > 1) require_choice("command", argv[1], names);
  std::cerr << app.help();
  throw InputError("command", "it is missing", "Give one of those above");
}

}  // namespace carmats::cli
