from .predict import arrival_times as arrival_times
from .predict import receiver_functions as receiver_functions
