"""One package for both colcon and pip. Metadata stays here: colcon cannot read a [project] table."""

from pathlib import Path

from setuptools import find_packages, setup

# Some libraries have no wheel for a Raspberry Pi or a Jetson; Apple's Arm is called arm64.
NOT_ARM_LINUX = "platform_machine != 'aarch64'"


def shared(*folders: str) -> list[tuple[str, list[str]]]:
    files = [path for folder in folders for path in sorted(Path(folder).rglob("*")) if path.is_file()]
    return [(f"share/covantage/{path.parent}", [str(path)]) for path in files if path.suffix != ".pyc"]


setup(
    name="covantage",
    version="0.1.0",
    description="Places a fleet of camera robots so that together they deliver a requested view",
    license="Apache-2.0",
    python_requires=">=3.11",
    package_dir={"": "src"},
    packages=find_packages("src"),
    package_data={"": ["py.typed", "*.html", "*.css", "*.js", "*.json"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/covantage"]),
        ("share/covantage", ["package.xml"]),
        *shared("config", "launch", "worlds"),
    ],
    install_requires=[
        "cma>=3.3",
        f"embreex>=2.17.7.post4; {NOT_ARM_LINUX}",  # without it, world/box_tree.py casts the rays
        "laspy[lazrs]>=2.5.3",
        "lz4>=4.3",
        "numba>=0.59,<0.69",  # compiled/inlining.py leans on its insides; run on 0.59, 0.61 and 0.68
        "numpy>=1.26",
        "octomap-python>=1.10",
        "opencv-python-headless>=4.10",  # with numpy 1.26, pip picks 4.11
        "pillow>=10.1",
        "protobuf>=4.22",
        "pycollada>=0.9.1",
        f"pye57>=0.4.13; {NOT_ARM_LINUX} and (sys_platform != 'darwin' or platform_machine == 'arm64')",
        "pypcd4>=1.4",
        "pyproj>=3.6.1",
        "pyvrp>=0.14,<0.15",
        "pyyaml>=6",
        "rich>=13.3.3",
        "rosbags>=0.11",
        "scipy>=1.11.4",
        "trimesh>=4.4",
        "viser>=1.1.1,<2",
        "xacro>=2.1",
        "zstandard>=0.22",
    ],
    extras_require={
        # Jazzy, for `covantage run --ros` on a computer with no ROS distribution.
        "ros": [
            "ros-rclpy[fastrtps]~=7.1.6",
            "ros-diagnostic-msgs~=5.3.6",
            "ros-nav-msgs~=5.3.6",
            "ros-sensor-msgs~=5.3.6",
            "ros-std-srvs~=5.3.6",
            "ros-visualization-msgs~=5.3.6",
        ],
        "ifc": ["ifcopenshell>=0.8.1"],
        "test": [
            "deap",
            "hypothesis",
            "ifcopenshell>=0.8.1",
            "jsonschema",
            "playwright",
            "pycolmap; platform_machine in 'x86_64 AMD64 arm64'",  # no wheel for Arm Linux
            "pymavlink",
            "pytest",
            "pytest-xdist",
            "rtree; platform_machine == 'aarch64'",  # for trimesh's rays, without Embree
            "scikit-image",
        ],
        "bench": ["deap", "matplotlib"],
        "lint": ["import-linter", "mypy", "ruff", "types-PyYAML"],
    },
    entry_points={
        "console_scripts": [
            "covantage = covantage.cli:main",
            "covantage_agent = covantage.ros.robot.agent:main",
            "covantage_coordinator = covantage.ros.station.coordinator:main",
            "covantage_drone = covantage.ros.robot.drone:main",
            "covantage_gazebo_stage = covantage.gazebo.stage:main",
            "covantage_marker = covantage.ros.marker.node:main",
            "covantage_governor = covantage.ros.governor:main",
            "covantage_simulator = covantage.ros.simulator:main",
        ]
    },
)
