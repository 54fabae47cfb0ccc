from setuptools import find_packages, setup

DATA_FOLDERS = {"nfvpear.click_nfs": "click_nfs", "nfvpear.topologies": "topologies"}
GYM, CLUSTER = ["gymnasium>=1"], ["cloudpickle>=3", "distributed>=2024.1"]

setup(
    name="nfvpear",
    version="0.1.0",
    description="Places, steers and scales chains of network functions on OpenFlow networks",
    license="Apache-2.0",
    license_files=["LICENSE", "NOTICE"],
    python_requires=">=3.11",
    packages=[*find_packages(include=["nfvpear", "nfvpear.*", "nfvsdnapi"]), *DATA_FOLDERS],
    package_dir=DATA_FOLDERS,
    package_data={"": ["py.typed", "*.click", "*.yaml", "*.json", "*.csv", "*.txt", "static/*"]},
    install_requires=[
        "anyio>=4",
        "cryptography>=42",
        "fastapi>=0.115",
        "legacy-cgi>=2.6; python_version >= '3.13'",  # Spyne imports cgi
        "lxml>=5",
        "matplotlib>=3.8",
        "mininet==2.3.0.dev6",
        "networkx>=3.2",
        "numpy>=1.26",
        "ortools>=9.15,<10",
        "os-ken>=5,<6",
        "oslo.config>=9",
        "paramiko>=3.4",
        "prometheus-client>=0.20",
        "pydantic>=2.9,<3",
        "pydantic-core",
        "pyyaml>=6",
        "requests>=2.31",
        "rich>=13",
        "routes>=2.5",
        "scipy>=1.11",
        "setuptools>=68",  # Mininet imports distutils
        "spyne==2.14.0",
        "starlette>=0.40",
        "tinydb>=4.8,<5",
        "topohub>=1.4",
        "uvicorn>=0.30",
        "webob>=1.8",
        "zeep>=4.3",
    ],
    extras_require={
        "gym": GYM,
        "cluster": CLUSTER,
        "test": [
            *GYM,
            *CLUSTER,
            "build>=1",
            "hypothesis>=6",
            "jsonschema>=4",
            "pytest>=8",
            "pytest-xdist>=3",
            "schemathesis>=4",
            "selenium>=4",
        ],
        "lint": ["import-linter>=2", "mypy>=2.5,<2.6", "ruff>=0.17,<0.18", "types-PyYAML", "types-requests"],
    },
    entry_points={
        "console_scripts": [
            "nfvpear = nfvpear.cli.main:main",
            "ryu-manager = nfvpear.network.manager.main:main",
        ],
        "nfvpear.algorithms": [
            f"{name} = nfvpear.optimizer.baselines.registered:{name.replace('-', '_')}"
            for name in ("viterbi", "masrn", "tap-vnf", "first-fit", "best-fit", "worst-fit")
        ],
    },
)
