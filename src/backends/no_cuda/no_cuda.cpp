#include "backends/backend.hpp"

namespace carmats {
namespace {

class NoCuda final : public GpuSystem {
 public:
  int count(std::string& reason) const override {
    reason = "this build has no CUDA support, so no GPU can be used";
    return 0;
  }

  [[nodiscard]] std::unique_ptr<Backend> make(const Blueprint& /*blueprint*/,
                                              const std::vector<int>& /*devices*/) const override {
    throw std::logic_error("there is no GPU to make a back end for");
  }
};

}  // namespace

const GpuSystem& cuda_system() {
  static const NoCuda system;
  return system;
}

}  // namespace carmats
