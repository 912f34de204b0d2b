#include "cli/terminal.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <sys/time.h>
#include <csignal>
#include <cstring>
#include <iostream>

#include "io/output_file.hpp"

namespace carmats::cli {
namespace {

constexpr const char* kClearLine = "\r\033[K";

volatile std::sig_atomic_t stop_requested = 0;

void handle(int signal, void (*handler)(int)) {
  struct sigaction action {};
  action.sa_handler = handler;
  action.sa_flags = static_cast<int>(SA_RESETHAND);  // A second Ctrl-C ends the program at once.
  sigaction(signal, &action, nullptr);
}

void end_now(int /*signal*/) {
  for (const char* text : {"\ncarmats: ", kInterruptedText, "\n"})
    std::ignore = write(STDERR_FILENO, text, std::strlen(text));
  _exit(1);
}

void request_stop(int /*signal*/) {
  stop_requested = 1;
  const itimerval grace{{0, 0}, {0, 800'000}};
  setitimer(ITIMER_REAL, &grace, nullptr);
}

std::string duration_text(double seconds) {
  if (seconds < 100) return fmt::format("{:.0f} s", seconds);
  return seconds < 6000 ? fmt::format("{:.0f} min", seconds / 60)
                        : fmt::format("{:.1f} h", seconds / 3600);
}

}  // namespace

void print(const std::string& text) {
  if (isatty(STDERR_FILENO) != 0) std::cerr << kClearLine;
  write_file("-", text);
}

void tell(const Diagnostic& diagnostic) {
  std::cerr << (isatty(STDERR_FILENO) != 0 ? kClearLine : "")
            << (diagnostic.severity == Severity::warning ? "carmats: warning: " : "carmats: note: ")
            << diagnostic.text << " [" << about(diagnostic.code).name << "]\n";
}

void tell(const Diagnostics& diagnostics) {
  for (const Diagnostic& diagnostic : diagnostics) tell(diagnostic);
}

void warn(Code code, const std::string& text) { tell({code, Severity::warning, text}); }

const char* const kInterruptedText =
    "interrupted. Nothing is half-written, and an experiment resumes when run again.";

void catch_stops() {
  handle(SIGALRM, end_now);
  handle(SIGINT, request_stop);
  handle(SIGTERM, request_stop);
}

ProgressLine::ProgressLine(bool shown)
    : shown_(shown && isatty(STDERR_FILENO) != 0), scope_(callback()) {}

ProgressLine::~ProgressLine() {
  if (last_shown_ > 0) std::cerr << kClearLine;
}

double ProgressLine::seconds() const { return seconds_now() - start_; }

Progress ProgressLine::callback() {
  return [this](double fraction) {
    if (shown_ && seconds() > last_shown_ + 0.3) show(fraction);
    return stop_requested == 0;
  };
}

void ProgressLine::show(double fraction) {
  last_shown_ = seconds();
  std::string text = current_phase();
  if (fraction > 0 && fraction < 1) {
    text = fmt::format("{:5.1f}% done, about {} left{}{}", 100 * fraction,
                       duration_text(last_shown_ * (1 - fraction) / fraction),
                       text.empty() ? "" : "; ", text);
  }
  std::cerr << kClearLine << (text.empty() ? "working" : text);
}

}  // namespace carmats::cli
