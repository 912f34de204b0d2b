#include "cli/terminal.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <csignal>
#include <iostream>

#include "io/output_file.hpp"

namespace carmats::cli {
namespace {

constexpr const char* kClearLine = "\r\033[K";

volatile std::sig_atomic_t stop_requested = 0;

void handle_stops(void (*handler)(int)) {
  struct sigaction action {};
  action.sa_handler = handler;
  action.sa_flags = static_cast<int>(SA_RESETHAND);  // A second Ctrl-C ends the program at once.
  sigaction(SIGINT, &action, nullptr);
  sigaction(SIGTERM, &action, nullptr);
}

std::string duration_text(double seconds) {
  if (seconds < 100) return fmt::format("{:.0f} s", seconds);
  return seconds < 6000 ? fmt::format("{:.0f} min", seconds / 60)
                        : fmt::format("{:.1f} h", seconds / 3600);
}

}  // namespace

void print(const std::string& text) { write_file("-", text); }

void warn(const std::string& message) {
  std::cerr << (isatty(STDERR_FILENO) != 0 ? kClearLine : "") << "carmats: warning: " << message
            << '\n';
}

void advise(const std::string& message) {
  if (message.empty()) return;
  std::cerr << (isatty(STDERR_FILENO) != 0 ? kClearLine : "") << "carmats: note: " << message
            << '\n';
}

ProgressLine::ProgressLine() {
  handle_stops([](int /*signal*/) { stop_requested = 1; });
}

ProgressLine::~ProgressLine() {
  handle_stops(SIG_DFL);
  if (last_shown_ > 0) std::cerr << kClearLine;
}

double ProgressLine::seconds() const {
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start_).count();
}

Progress ProgressLine::callback() {
  return [this](double fraction) {
    if (seconds() > last_shown_ + 0.3 && fraction > 0 && isatty(STDERR_FILENO) != 0) show(fraction);
    return stop_requested == 0;
  };
}

void ProgressLine::show(double fraction) {
  last_shown_ = seconds();
  std::cerr << fmt::format("{}{:5.1f}% done, about {} left", kClearLine, 100 * fraction,
                           duration_text(last_shown_ * (1 - fraction) / fraction));
}

}  // namespace carmats::cli
