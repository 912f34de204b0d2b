#include "cli/mpi_team.hpp"

#include <sched.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <thread>

#include "backends/backend.hpp"
#include "carmats/error.hpp"

#ifdef CARMATS_HAS_MPI
#include <mpi.h>
#endif

namespace carmats::cli {
namespace {

bool is_launched_by_mpi() {
  const char* open_mpi = std::getenv("OMPI_COMM_WORLD_SIZE");
  const char* size = open_mpi != nullptr ? open_mpi : std::getenv("PMI_SIZE");
  return size != nullptr ? std::string_view(size) != "1" : std::getenv("PMIX_RANK") != nullptr;
}

#ifdef CARMATS_HAS_MPI

/// MPI's default error handler ends every rank, so no call needs checking.
class MpiTeam final : public Team {
 public:
  MpiTeam() {
    int provided = 0;
    MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank_);
    MPI_Comm_size(MPI_COMM_WORLD, &size_);
    MPI_Comm machine = MPI_COMM_NULL;
    MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, rank_, MPI_INFO_NULL, &machine);
    MPI_Comm_rank(machine, &local_rank);
    MPI_Comm_size(machine, &local_size);
    MPI_Comm_free(&machine);
  }

  [[nodiscard]] std::size_t rank() const override { return rank_; }
  [[nodiscard]] std::size_t size() const override { return size_; }

  std::string broadcast(std::string bytes) override {
    int length = static_cast<int>(bytes.size());
    MPI_Bcast(&length, 1, MPI_INT, 0, MPI_COMM_WORLD);
    bytes.resize(length);
    MPI_Bcast(bytes.data(), length, MPI_CHAR, 0, MPI_COMM_WORLD);
    return bytes;
  }

  // A message counts its bytes in an int, so a result goes in pieces, of which the last is short.
  std::vector<std::string> gather(std::string bytes) override {
    constexpr std::size_t kPiece = std::size_t{1} << 30;
    if (rank_ > 0) {
      for (std::size_t sent = 0; sent <= bytes.size(); sent += kPiece) {
        MPI_Send(bytes.data() + sent, static_cast<int>(std::min(kPiece, bytes.size() - sent)),
                 MPI_CHAR, 0, 0, MPI_COMM_WORLD);
      }
      return {};
    }
    std::vector<std::string> parts(size_);
    parts[0] = std::move(bytes);
    for (int source = 1; source < size_; ++source) {
      for (int length = kPiece; length == kPiece;) {
        MPI_Status status{};
        MPI_Probe(source, 0, MPI_COMM_WORLD, &status);
        MPI_Get_count(&status, MPI_CHAR, &length);
        std::string& part = parts[source].append(length, '\0');
        MPI_Recv(part.data() + part.size() - length, length, MPI_CHAR, source, 0, MPI_COMM_WORLD,
                 MPI_STATUS_IGNORE);
      }
    }
    return parts;
  }

  int local_rank = 0;
  int local_size = 1;

 private:
  int rank_ = 0;
  int size_ = 1;
};

std::optional<MpiTeam> team;

#endif

}  // namespace

bool all_agree(Team& team, const std::string& text) {
  const std::vector<std::string> texts = team.gather(text);
  return team.broadcast(std::ranges::count(texts, text) == std::ssize(texts) ? "yes" : "") == "yes";
}

bool is_first_rank() {
  return std::ranges::none_of(
      std::array{"OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK"}, [](const char* name) {
        return std::getenv(name) != nullptr && std::string_view(std::getenv(name)) != "0";
      });
}

void release_default_binding() {
  if (std::getenv("OMPI_COMM_WORLD_SIZE") == nullptr) return;
  for (const char* asked :
       {"OMPI_MCA_hwloc_base_binding_policy", "OMPI_MCA_hwloc_base_cpu_set",
        "OMPI_MCA_hwloc_base_cpu_list", "OMPI_MCA_rmaps_base_mapping_policy",
        "OMPI_MCA_rmaps_rank_file_path", "OMPI_MCA_orte_rankfile",
        "PRTE_MCA_hwloc_default_binding_policy", "PRTE_MCA_rmaps_default_mapping_policy"}) {
    if (std::getenv(asked) != nullptr) return;
  }
  if (cpu_set_t launcher; sched_getaffinity(getppid(), sizeof launcher, &launcher) == 0)
    sched_setaffinity(0, sizeof launcher, &launcher);
}

#ifdef CARMATS_HAS_MPI

Team* join_mpi_team() { return is_launched_by_mpi() ? &team.emplace() : nullptr; }

void share_machine(Json& keys) {
  if (!team) return;
  if (!keys.contains("threads")) {
    keys["threads"] = std::clamp<std::size_t>(
        std::thread::hardware_concurrency() / team->local_size, 1, available_cores());
  }
  std::vector<std::uint64_t> devices;
  read_member("", keys, "devices", devices);
  std::string reason;
  const std::size_t gpus = devices.empty() ? cuda_system().count(reason) : devices.size();
  if (gpus > 0) {
    keys["devices"] =
        Json::array({devices.empty() ? team->local_rank % gpus : devices[team->local_rank % gpus]});
  }
}

void leave_mpi_team(int status) {
  if (team && status != 0) MPI_Abort(MPI_COMM_WORLD, status);
  if (team) MPI_Finalize();
}

#else

Team* join_mpi_team() {
  if (!is_launched_by_mpi()) return nullptr;
  throw InputError("mpirun", "this build has no MPI",
                   "Install libopenmpi-dev and build again, or use --shard");
}

void share_machine(Json& /*keys*/) {}
void leave_mpi_team(int /*status*/) {}

#endif

}  // namespace carmats::cli
