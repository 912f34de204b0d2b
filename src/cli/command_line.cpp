#include <CLI/CLI.hpp>
#include <algorithm>
#include <iostream>

#include "carmats/error.hpp"
#include "carmats/version.hpp"
#include "cli/command_table.hpp"
#include "cli/flag_values.hpp"
#include "cli/invocation.hpp"
#include "io/text_file.hpp"
#include "support/checks.hpp"

namespace carmats::cli {
namespace {

std::string replaced(std::string_view name, char from, char to) {
  std::string text(name);
  std::replace(text.begin(), text.end(), from, to);
  return text;
}

/// The files are taken from the words that are left over, so CLI11 does not know of them.
class UsageFormatter final : public CLI::Formatter {
 public:
  explicit UsageFormatter(const Command& command)
      : usage_("Usage: carmats " + std::string(command.name) +
               (command.files == "FILE" ? " [FILE]"
                : command.files.empty() ? ""
                                        : " " + std::string(command.files)) +
               " [OPTIONS]\n") {}

  std::string make_usage(const CLI::App* /*app*/, std::string /*name*/) const override {
    return usage_;
  }

 private:
  std::string usage_;
};

void declare(CLI::App& app, const Command& command, Invocation& result) {
  CLI::App* parser =
      app.add_subcommand(std::string(command.name), std::string(command.help))->allow_extras();
  parser->option_defaults()->multi_option_policy(CLI::MultiOptionPolicy::TakeLast);
  parser->formatter(std::make_shared<UsageFormatter>(command));
  parser->footer(
      std::string(command.files == "FILE"
                      ? "FILE is a model, a record or an experiment; flags override it.\n"
                      : "") +
      "Example: carmats " + std::string(command.name) + " " + std::string(command.example));
  for (const Option& option : command.options) {
    const std::string flag = "--" + replaced(option.name, '_', '-');
    const auto store = [&result, option](const std::string& text) {
      std::string& value = result.options[std::string(option.name)];
      if (!option.repeats) value.clear();
      if (!value.empty()) value += '\n';
      value += text;
    };
    if (option.value.empty()) {
      parser->add_flag_callback(
          flag, [store] { store(""); }, std::string(option.help));
    } else {
      parser->add_option_function<std::string>(flag, store, std::string(option.help))
          ->type_name(std::string(option.value))
          ->trigger_on_parse(option.repeats);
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
            std::string(name == "output" ? command.output : key.help))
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
                                                          : split(command.files, ' ').size();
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
  // CLI11 takes the words last first. "help COMMAND" is "COMMAND --help".
  std::vector<std::string> words(std::make_reverse_iterator(argv + argc),
                                 std::make_reverse_iterator(argv + 1));
  if (!words.empty() && words.back() == "help") {
    words.pop_back();
    words.insert(words.begin(), "--help");
  }
  try {
    app.parse(words);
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
