#pragma once

#include <vector>

#include "fit/error_law.hpp"
#include "settings/started_model.hpp"

namespace carmats {

/// The rows of a series and some wanted times, as one list by rising time.
class Smoothing {
 public:
  /// Of Y at a wanted time, less its mean.
  struct Estimate {
    double mean;
    double deviation;
  };
  using VisitLaw =
      std::function<void(const ErrorLaw& law, const std::vector<Eigen::Index>& wanted)>;

  /// The times count from the last value. The model must outlive it. Throws InputError.
  Smoothing(const StartedModel& started, const std::vector<double>& wanted);

  [[nodiscard]] const std::vector<double>& times() const { return times_; }
  /// Where a wanted time lies among those.
  [[nodiscard]] Eigen::Index place(std::size_t wanted) const { return places_[wanted]; }
  [[nodiscard]] double level(std::size_t wanted) const { return levels_[place(wanted)]; }
  [[nodiscard]] double process_mean(Eigen::Index place) const;
  [[nodiscard]] bool has_jumps() const { return driver_.has_jumps(); }

  [[nodiscard]] std::vector<Estimate> estimates() const;
  /// The laws of their standardised errors, each with the wanted times that share it.
  void for_each_law(double reach, const VisitLaw& visit) const;

  /// Moves paths of Y less its mean, a row each, to agree with the data. `normal` gives a standard
  /// normal variate for a row and a place.
  void condition(Eigen::MatrixXd& paths,
                 const std::function<double(Eigen::Index, Eigen::Index)>& normal) const;

 private:
  void add_row(double time, std::size_t row, bool is_observed);
  [[nodiscard]] LinearError error_at(const Kalman& filter, Eigen::Index place,
                                     double variance) const;
  [[nodiscard]] Kalman filter_of(const Eigen::MatrixXd& series) const;

  const StartedModel* started_;
  CentredNoise driver_;
  double driver_mean_;
  std::vector<double> times_;
  std::vector<double> levels_;
  std::vector<double> values_;  ///< Of Y less its mean; 0 where there is none.
  std::vector<double> noise_;   ///< Its variance, over the driver's.
  std::vector<bool> is_observed_;
  std::vector<Eigen::Index> places_;
  std::optional<Sampling> sampling_;
};

}  // namespace carmats
