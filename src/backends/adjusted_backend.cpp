#include "backends/adjusted_backend.hpp"

#include <algorithm>

namespace carmats {
namespace {

class AdjustedBackend final : public Backend {
 public:
  AdjustedBackend(std::unique_ptr<Backend> plain, Adjustment adjust)
      : Backend(plain->blueprint()), plain_(std::move(plain)), adjust_(std::move(adjust)) {}

  [[nodiscard]] std::string device() const override { return plain_->device(); }

  [[nodiscard]] bool is_scalar() const override { return plain_->is_scalar(); }

  void fill(PathRange paths, void* values, Ticker& ticker) const override {
    plain_->fill(paths, values, ticker);
    const std::size_t count = paths.count * blueprint().path_length();
    if (blueprint().double_precision)
      return adjust_(paths, {static_cast<double*>(values), count}, ticker);
    auto* narrow = static_cast<float*>(values);
    std::vector<double> wide(narrow, narrow + count);
    adjust_(paths, wide, ticker);
    std::ranges::transform(wide, narrow, [](double value) { return static_cast<float>(value); });
  }

  void generate(PathRange paths, void* values, const Progress& progress) const override {
    generate_by_shares(paths, values, 64, progress);
  }

  [[nodiscard]] DeviceArray generate_on_device(PathRange /*paths*/,
                                               const Progress& /*progress*/) const override {
    throw InputError(
        "backend", "paths that follow data, and values of the underlying, are finished on the host",
        "Ask for values on the host");
  }

 private:
  std::unique_ptr<Backend> plain_;
  Adjustment adjust_;
};

}  // namespace

std::unique_ptr<Backend> adjusted(std::unique_ptr<Backend> plain, Adjustment adjust) {
  return std::make_unique<AdjustedBackend>(std::move(plain), std::move(adjust));
}

}  // namespace carmats
