#include <filesystem>
#include <optional>
#include <string>

#include "carmats/simulation.hpp"
#include "settings/document.hpp"
#include "simulation/job.hpp"
#include "support/limits.hpp"

namespace carmats {

std::string Simulation::record(const std::optional<std::filesystem::path>& output) const {
  Json record{{"format_version", kRecordFormatVersion},
              {"program_version", kVersion},
              {"random_stream_version", job_->method.rules.version},
              {"backend", *settings().backend},
              {"backend_reason", backend_reason()},
              {"device", device()},
              {"accuracy", accuracy()},
              {"jumps_per_path", jumps_per_path()}};
  write_warnings(diagnostics(), record);
  record.update({{"advice", advice()}, {"settings", to_json(settings())}});
  if (job_->model.calendar.has_dates() && points() <= limits::kRecordedDates)
    record["dates"] = dates();
  if (output) record["settings"]["output"] = output->string();
  if (job_->data)
    record.update({{"underlying", Json(record["settings"]["underlying"])},
                   {"data", written_table(*job_->data)}});
  return dump(record, 2);
}

std::string Simulation::record() const { return record(std::nullopt); }

}  // namespace carmats
