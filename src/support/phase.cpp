#include "support/phase.hpp"

#include <fmt/format.h>

#include <chrono>

#include "carmats/error.hpp"

namespace carmats {
namespace {

thread_local ProgressScope* current_listener = nullptr;
thread_local const Phase* shown_phase = nullptr;

}  // namespace

double seconds_now() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

ProgressScope::ProgressScope(const Progress& progress, double fraction)
    : progress_(progress),
      fraction_(fraction),
      next_time_(seconds_now() + 0.1),
      outer_(current_listener) {
  if (progress) current_listener = this;
}

ProgressScope::~ProgressScope() { current_listener = outer_; }

void pulse() {
  ProgressScope* listener = current_listener;
  if (listener == nullptr || seconds_now() < listener->next_time_) return;
  listener->next_time_ = seconds_now() + 0.1;
  if (!listener->progress_(listener->fraction_)) throw Interrupted();
}

Progress pulse_as_progress() {
  if (current_listener == nullptr) return {};
  return [](double /*fraction*/) {
    pulse();
    return true;
  };
}

Phase::Phase(const char* name) : name_(name) {
  if (shown_phase == nullptr) shown_phase = this;
}

Phase::~Phase() {
  if (shown_phase == this) shown_phase = nullptr;
}

void Phase::reach(std::size_t done, std::size_t total) {
  fraction_ = static_cast<double>(done) / static_cast<double>(total);
  pulse();
}

std::string current_phase() {
  if (shown_phase == nullptr) return "";
  return shown_phase->fraction_ > 0
             ? fmt::format("{}: {:.0f}%", shown_phase->name_, 100 * shown_phase->fraction_)
             : shown_phase->name_;
}

}  // namespace carmats
